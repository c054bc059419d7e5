"""The program's entry: `denoisecli` and `python -m denoisecli`."""

import gc
import os
import sys
from typing import NoReturn


def main() -> NoReturn:
    # The work is spread over cores by files and tiles. BLAS threads would only compete, and slow the start.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        gc.disable()  # importing makes many objects and no garbage
        from denoisecli.cli.main import run

        gc.freeze()
        gc.enable()
        code = run(sys.argv[1:])
        gc.freeze()  # spares the exit a last collection
        sys.exit(code)
    except KeyboardInterrupt:
        if atomic := sys.modules.get("denoisecli.io.atomic"):
            atomic.remove_temporary_files()
        os.write(2, b"\ndenoisecli: interrupted\n")
        os._exit(130)  # workers may be deep in compiled code, and would hold up an orderly exit


if __name__ == "__main__":
    main()
