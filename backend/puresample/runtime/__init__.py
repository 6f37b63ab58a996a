"""The machine that the backend runs on: LLVM, devices, and the life of the process."""
