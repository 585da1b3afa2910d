"""The Python API, which `smpscopf` exports."""
