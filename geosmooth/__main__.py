"""`python -m geosmooth`."""

from geosmooth.cli.main import main

if __name__ == "__main__":
    main(prog_name="geosmooth")
