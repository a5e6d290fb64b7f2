"""`python -m qiskit_bayes_tomo`."""

from qiskit_bayes_tomo._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
