"""The estimators that users import from `ssvm`.

`svm` has `StructuredSVM`, `search` has `StructuredSVMCV`, and `tagger` has `SpanTagger`. The first
two inherit prediction from `predictor` and calibration from `probabilities`. `offering` hides the
methods that a model cannot support, and `loading` turns a model file back into an estimator.
"""
