collect_ignore = ["release"]  # its tests need their packages installed, which test_released_programs.py sees to
