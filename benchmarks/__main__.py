"""`devices` needs only what baking needs, so the other parts are not imported for it."""

import sys

if sys.argv[1:2] == ["devices"]:
    from . import devices

    sys.exit(devices.main(sys.argv[2:]))
else:
    from . import parts

    parts.main()
