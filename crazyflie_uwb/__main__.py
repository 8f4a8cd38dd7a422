"""`python -m crazyflie_uwb` is `cfuwb`."""

from crazyflie_uwb.cli.main import main

if __name__ == "__main__":
    main()
