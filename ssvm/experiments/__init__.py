"""The two experiments of Beck, Pauwels and Sabach, as `ssvm-experiment` runs them."""
