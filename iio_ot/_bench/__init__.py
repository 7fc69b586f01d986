"""The benchmark behind ``iio-ot bench``. `suites` lists what it measures, and `timing` how."""
