pellucid_tests(export LIBRARIES Pellucid::export Pellucid::ingest RANKS 3 SLOW)
