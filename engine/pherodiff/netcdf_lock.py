"""The NetCDF library crashes when two threads use it, even on different files."""

from threading import RLock

NETCDF_LOCK = RLock()
