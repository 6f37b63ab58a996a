import numpy as np


def sheen_shapes() -> np.ndarray:
    raise NotImplementedError("Sheen is not translated yet.")
