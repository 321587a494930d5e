#!/usr/bin/env bash
# tests/fuzz/fuzz.sh [SECONDS [LIBFUZZER OPTION...]]: fuzzes the readers under the address and
# undefined-behaviour sanitizers. Needs clang, libclang-rt-dev, libomp-dev and a finished build/.
# An input that breaks a reader is left in build/fuzz; once fixed, it belongs in tests/fuzz/findings.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=build/fuzz
mkdir -p $work/corpus

# The parsers are compiled anew with the sanitizers, joined to save time. The store is the ordinary build's,
# and where its joined objects hold a parser too, the linker takes the first.
mapfile -t readers < <(printf '%s\n' ingest/*/*.cpp | grep -v ^ingest/tiles/)
cat "${readers[@]}" ingest/*.cpp ingest/tiles/{layouts/*,tile_set,stage}.cpp tests/fuzz/{read_input,entry_points}.cpp \
  > $work/readers.cpp
cat core/*.cpp core/*/*.cpp store/hdf5/lz4_filter.cpp > $work/core.cpp
cat export/points/*.cpp > $work/points.cpp
read -ra includes < <(pkg-config --cflags mpi-cxx hdf5-mpi)
read -ra libraries < <(pkg-config --libs mpi-c hdf5-mpi fmt libisal libzstd blosc liblz4 liblzma expat libjpeg libhwy libcurl libpng libtiff-4 pugixml freetype2)
clang++ -std=c++20 -O1 -gline-tables-only -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=undefined \
  -D_GLIBCXX_ASSERTIONS -DOMPI_SKIP_MPICXX -I. -Itests/fuzz "${includes[@]}" \
  $work/{readers,core,points}.cpp build/export/libpellucid_export.a build/store/libpellucid_store.a \
  "${libraries[@]}" -lbz2 -lz -l:libgomp.so.1 -Wl,--allow-multiple-definition -o $work/fuzz

/usr/bin/python3 tests/fuzz/make_seeds.py $work/corpus
TMPDIR=$(mktemp -d -p /dev/shm)
export TMPDIR
trap 'rm -r "$TMPDIR"' EXIT
$work/fuzz $work/corpus -max_total_time="${1:-60}" -timeout=10 -malloc_limit_mb=2100 -rss_limit_mb=4000 \
  -max_len=3000 -print_funcs=0 -artifact_prefix=$work/ "${@:2}"
