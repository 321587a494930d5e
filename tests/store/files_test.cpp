#include <sys/resource.h>

#include <cmath>
#include <csignal>
#include <numeric>

#include "core/files/atomic_file.hpp"
#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "ingest/ingest_volume.hpp"
#include "store/atlas/atlas.hpp"
#include "store/cells/cell_file.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/hdf5/foreign_hdf5.hpp"
#include "store/pyramid/compression.hpp"
#include "store/pyramid/pyramid_writer.hpp"
#include "store/pyramid/volume_reader.hpp"
#include "store/transform/registration_record.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"
#include "volumes.hpp"

namespace pellucid::testing {
namespace {

namespace fs = std::filesystem;

/// Makes writes fail beyond a size, as on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{bytes, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~FileSizeLimit() {
    setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  rlimit before_{};
  void (*handler_)(int);
};

template <class T>
std::vector<T> cut(const std::vector<T>& values, const Index3& shape, const Box& box) {
  std::vector<T> part;
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      const auto row = values.begin() + Box::of(shape).offset({z, y, 0});
      part.insert(part.end(), row + box.begin[2], row + box.end[2]);
    }
  }
  return part;
}

void write_fields(const fs::path& file, const Grid& grid, const std::vector<float>& values,
                  const Ranks& ranks) {
  FieldWriter writer(file, "checkpoint", {"1.2", std::string(100000, 's'), "print"}, ranks);
  writer.create("level/velocity", grid, 2, "um");
  const Range planes = ranks.share(grid.shape[0]);
  const Box slab{{planes.begin, 0, 0}, {planes.end, grid.shape[1], grid.shape[2]}};
  writer.write("level/velocity", 1, slab, cut(values, grid.shape, slab));
  writer.write_numbers("numbers", std::array{0.1, -2.0});
  writer.write_numbers("none", {});
  writer.write_text("text", "µm");
  writer.write_text("blank", "");
  writer.publish();
}

}  // namespace

TEST_CASE("Compression round-trips, and notices damage and a wrong size") {
  const Framing framing = GENERATE(Framing::kZlib, Framing::kGzip);
  const Index size = GENERATE(1, 7, 300, 70001, 1 << 20);
  std::mt19937 random(size);
  Compressor compressor;
  for (const unsigned range : {1U, 3U, 256U}) {
    std::vector<std::byte> values(size), back(size), longer(size + 1);
    for (std::byte& value : values) value = static_cast<std::byte>(random() % range);
    const auto view = compressor.compress(values, framing);
    std::vector packed(view.begin(), view.end());
    REQUIRE(decompress(packed, back, framing));
    CHECK((back == values));
    CHECK_FALSE(decompress(packed, longer, framing));
    CHECK_FALSE(decompress(std::span(packed).first(packed.size() - 1), back, framing));
    packed[packed.size() - (framing == Framing::kZlib ? 1 : 5)] ^= std::byte{1};
    CHECK_FALSE(decompress(packed, back, framing));
  }
  CHECK(checksum(std::as_bytes(std::span("123456789", 9))) == 0xE3069283);
}

TEST_CASE("Fields are written by slabs, empty ones too, and read by any boxes", "[ranks]") {
  const ScratchFolder scratch;
  const Ranks ranks = Ranks::world();
  const Grid grid{{GENERATE(2, 11), 13, 7}, {1.5, 2, 3}, {-1, 0.1, 4}};
  std::vector<float> values(voxel_count(grid.shape));
  std::iota(values.begin(), values.end(), 0.5F);
  write_fields(scratch / "f é.h5", grid, values, ranks);

  for (const Ranks& readers : {ranks, Ranks()}) {
    const FieldReader reader(scratch / "f é.h5", "checkpoint", readers);
    CHECK(reader.grid("level/velocity") == grid);
    CHECK(reader.provenance().settings.size() == 100000);
    CHECK_FALSE(reader.has("other/velocity"));
    const Box box{{0, ranks.rank(), 2}, {ranks.rank() == 1 ? 0 : 2, 9, 5}};
    std::vector<float> part(box.count());
    reader.read("level/velocity", 1, box, part);
    CHECK(part == cut(values, grid.shape, box));
    CHECK(reader.read_numbers("numbers") == std::vector{0.1, -2.0});
    CHECK(reader.read_numbers("none").empty());
    CHECK(reader.read_text("text") == "µm");
    CHECK(reader.read_text("blank").empty());
  }
}

TEST_CASE("A rounded field keeps its values to half a step, within its range, in any box") {
  const ScratchFolder scratch;
  const auto path = scratch / "rounded.h5";
  const Grid grid{{2, 2, 3}};
  const std::vector<float> values{0, 0.24F, 0.26F, -3, NAN, 1e9F, 7, 32767.5F, 100.1F, 1, 2, 3};
  FieldWriter writer(path, "prepared", {}, {});
  writer.create_rounded("finer/0/f", grid, 0.5, "1");
  writer.write("finer/0/f", 0, Box::of(grid.shape), values);
  writer.publish();

  const FieldReader reader(path, "prepared");
  std::vector<float> part(2), all(values.size());
  reader.read("finer/0/f", 0, {{1, 0, 1}, {2, 1, 3}}, part);
  CHECK(part == std::vector<float>{32767.5F, 100});
  reader.read("finer/0/f", 0, Box::of(grid.shape), all);
  CHECK(all == std::vector<float>{0, 0, 0.5F, 0, 0, 32767.5F, 7, 32767.5F, 100, 1, 2, 3});
  CHECK_NOTHROW(FieldReader(path, "prepared").verify());
}

TEST_CASE("A field file that is absent, cut short or of another kind is refused by name") {
  const ScratchFolder scratch;
  const fs::path file = scratch / "state.h5";
  CHECK_THROWS_WITH(FieldReader(file, "checkpoint"),
                    ContainsSubstring("state.h5") && ContainsSubstring("No such file"));
  write_fields(file, {{2, 2, 2}}, std::vector<float>(8), {});
  CHECK_THROWS_WITH(FieldReader(file, "transform"),
                    ContainsSubstring("state.h5") && ContainsSubstring("'checkpoint'"));
  std::vector<float> values(27);
  CHECK_THROWS_AS(FieldReader(file, "checkpoint").read("level/velocity", 0, Box::of({3, 3, 3}), values),
                  Error);
  fs::resize_file(file, fs::file_size(file) - 10);
  CHECK_THROWS_WITH(FieldReader(file, "checkpoint"),
                    ContainsSubstring("state.h5") && ContainsSubstring("damaged"));
}

TEST_CASE("A disk that fills at any moment gives one clear error, and leaves the earlier file") {
  const ScratchFolder scratch;
  const VolumeInfo info{{9, 70, 70}, VoxelType::kFloat32};
  const auto values = patchy_values<float>(info.shape, 2);
  const fs::path file = scratch / "out.h5";
  const bool fields = GENERATE(true, false);
  const auto write = [&] {
    if (fields) return write_fields(file, {info.shape}, values, {});
    ingest_volume(MemorySource(info, values), file, {}, test_context());
  };
  write();
  const auto size = fs::file_size(file);
  for (rlim_t limit = size - 1;; limit = limit * 4 / 5) {
    std::string message;
    try {
      const FileSizeLimit full(limit);
      write();
    } catch (const Error& error) {
      message = error.what();
    }
    CAPTURE(fields, limit);
    CHECK_THAT(message, ContainsSubstring("Cannot write") && ContainsSubstring("out.h5") &&
                            ContainsSubstring("Free some space"));
    CHECK(fs::file_size(file) == size);
    CHECK(temporaries_in(scratch.path()).empty());
    if (limit < 40) break;
  }
  CHECK_NOTHROW(write());
}

TEST_CASE("Ranks and threads write one pyramid file", "[ranks]") {
  const ScratchFolder scratch;
  const Ranks ranks = Ranks::world();
  const VolumeInfo info{{13, 131, 263}, VoxelType::kUint32, Real3{5, 1, 1}, Orientation("sal")};
  const auto values = patchy_values<std::uint32_t>(info.shape, 3);
  const PyramidLevel level{{1, 1, 1}, info.shape, {4, 64, 64}};
  PyramidWriter writer(scratch / "labels.h5", info, {level}, {}, ranks, GENERATE(true, false));
  const Range own = ranks.share(level.chunks().count());
  for (const Index half : {0, 1}) {
    const Range chunks = split(own.size(), 2, half);
    parallel_for(chunks.size(), 2, [&](Index item, int) {
      const Index chunk = own.begin + chunks.begin + item;
      const auto part = cut(values, info.shape, level.chunks().tile(chunk));
      if (std::ranges::count(part, 77U) == std::ssize(part)) {
        writer.write_constant(0, chunk, std::as_bytes(std::span(part).first(1)));
      } else {
        writer.write(0, chunk, std::as_bytes(std::span(part)));
      }
    });
    writer.hand_over();
  }
  writer.publish();

  const VolumeReader reader(scratch / "labels.h5");
  std::vector<std::uint32_t> stored(values.size());
  reader.read(0, Box::of(info.shape), stored);
  CHECK((stored == values));
  CHECK(reader.info().orientation == info.orientation);
  // HDF5's own filters agree with ours.
  std::ranges::fill(stored, 1);
  ForeignHdf5(scratch / "labels.h5")
      .open("t00000/s00/0/cells")
      .read({0, 0, 0}, {13, 131, 263}, std::as_writable_bytes(std::span(stored)));
  CHECK((stored == values));
}

TEST_CASE("Turned reads agree with the orientation's map") {
  const ScratchFolder scratch;
  const VolumeInfo info{{37, 67, 131}, VoxelType::kUint16, Real3{4, 1, 1}};
  const auto values = patchy_values<std::uint16_t>(info.shape, 4);
  ingest_volume(MemorySource(info, values), scratch / "v.h5", {}, test_context());
  const VolumeReader reader(scratch / "v.h5", 2);
  std::mt19937 random(6);
  for (const Orientation& orientation : Orientation::all()) {
    Box box = Box::of(orientation.to_anatomical(info.shape));
    for (int axis = 0; axis < 3; ++axis) {
      box.begin[axis] += static_cast<Index>(random() % 4);
      box.end[axis] -= static_cast<Index>(random() % 3);
    }
    std::vector<float> turned(box.count(), -1);
    reader.read_turned(0, orientation, box, turned);
    const Affine stored_from_turned = orientation.stack_from_anatomical(info.shape);
    Index wrong = 0;
    for (Index i = 0; i < box.count(); i += 53) {
      const Real3 at = stored_from_turned(to_real(Tiling{box, {1, 1, 1}}.tile(i).begin));
      const Index3 voxel{std::lround(at[0]), std::lround(at[1]), std::lround(at[2])};
      wrong += turned[i] != static_cast<float>(values[Box::of(info.shape).offset(voxel)]);
    }
    CAPTURE(orientation.code());
    CHECK(wrong == 0);
    CHECK(std::ranges::min(turned) == 0);
  }
  CHECK(reader.grid(1) == Grid{{37, 34, 66}, {4, 2, 2}, {0, 0.5, 0.5}});
  CHECK(reader.level_for(1.9) == 0);
  CHECK(reader.level_for(2) == 1);
  std::vector<float> outside(2);
  CHECK_THROWS_AS(reader.read(0, {{36, 0, 0}, {38, 1, 1}}, outside), Error);
}

TEST_CASE("A changed bit anywhere in a volume's file is noticed or harmless") {
  const ScratchFolder scratch;
  const VolumeInfo info{{2, 5, 300}, VoxelType::kUint16, Real3{4, 1, 1}};
  const auto values = patchy_values<std::uint16_t>(info.shape, 7);
  const fs::path file = scratch / "v.h5";
  ingest_volume(MemorySource(info, values), file, {}, test_context());
  Index noticed = 0;
  Index misread = 0;
  for (Index at = 0; at < static_cast<Index>(fs::file_size(file)); at += 29) {
    flip_byte(file, at);
    try {
      const VolumeReader reader(file);
      std::vector<std::uint16_t> stored(values.size());
      reader.read(0, Box::of(info.shape), std::as_writable_bytes(std::span(stored)));
      misread += stored != values || reader.info().voxel_size_um != info.voxel_size_um;
    } catch (const Error&) {
      ++noticed;
    }
    flip_byte(file, at);
  }
  CHECK(misread == 0);
  CHECK(noticed > 100);
}

TEST_CASE("A changed bit anywhere in a field file is noticed or harmless") {
  const ScratchFolder scratch;
  const Grid grid{{3, 20, 30}};
  std::vector<float> values(voxel_count(grid.shape)), row(30);
  std::iota(values.begin(), values.end(), 0.5F);
  const fs::path file = scratch / "f.h5";
  write_fields(file, grid, values, {});
  Index noticed = 0, misread = 0;
  for (Index at = 0; at < static_cast<Index>(fs::file_size(file)); at += 97) {
    flip_byte(file, at);
    try {
      const FieldReader reader(file, "checkpoint");
      reader.read("level/velocity", 1, {{2, 0, 0}, {3, 1, 30}}, row);
      reader.verify();
      misread += row[0] != values[2 * 20 * 30] || reader.read_numbers("numbers") != std::vector{0.1, -2.0};
    } catch (const Error&) {
      ++noticed;
    }
    flip_byte(file, at);
  }
  CHECK(misread == 0);
  CHECK(noticed > std::ssize(values) * 4 / 97);
}

TEST_CASE("Two writers of one name have their own temporary files") {
  const ScratchFolder scratch;
  AtomicFile first(scratch / "out");
  write_file(first.path(), "first");
  write_file(scratch / "out", "second");
  REQUIRE(temporaries_in(scratch.path()).size() == 1);
  CHECK(temporaries_in(scratch.path())[0].target == "out");
  CHECK_FALSE(temporaries_in(scratch.path())[0].abandoned);
  first.publish();
  CHECK(fs::file_size(scratch / "out") == 5);
}

TEST_CASE("Files that format 1 wrote still open") {
  // Never write these again: add a folder for a new format.
  const fs::path folder = fs::path(STORED_FORMATS) / "1";
  std::vector<float> expected(33 * 2 * 3), values(expected.size());
  std::iota(expected.begin(), expected.end(), 40000.0F);
  const Grid grid{{33, 2, 3}, {5, 0.5, 0.25}};

  const VolumeReader volume(folder / "sharded.h5");
  volume.read(0, Box::of(grid.shape), values);
  CHECK(values == expected);
  CHECK(volume.grid(0) == grid);
  CHECK(volume.info().orientation == Orientation("sal"));

  const FieldReader fields(folder / "fields.h5", "transform");
  values.assign(values.size(), 0);
  fields.read("jacobian", 0, Box::of(grid.shape), values);
  CHECK(values == expected);
  CHECK(fields.grid("jacobian") == grid);
  CHECK(registration_from_text(fields.read_text("record")).alignment.specimen_grid == grid);

  const Atlas atlas(folder / "atlas.h5");
  std::vector<Label> labels(1);
  atlas.read_labels({{1, 0, 0}, {2, 1, 1}}, labels);
  CHECK(labels[0] == 40003);
  CHECK(atlas.ontology().structures().at(0).name == "First");
  CHECK(atlas.voxel_counts().at(0) == std::array<Index, 2>{1, 0});
}

TEST_CASE("Records survive as text, with large ids and NaN") {
  RegistrationRecord record;
  record.alignment.specimen_from_atlas = {rotation({0.1, 0.2, 0.3}), {1.0 / 3, 2, 3}};
  record.alignment.orientation = Orientation("rip");
  record.alignment.coverage = Coverage::kRight;
  record.verdict = Verdict::kDoubtful;
  record.jacobian_min = std::nan("");
  record.regions.push_back({4294967295U, {1, 2}, {3, 4}, {5, 6}, 0.5});
  record.newton_steps.push_back({.krylov_iterations = 12});
  record.measures["fit"] = 0.25;
  const RegistrationRecord back = registration_from_text(to_text(record));
  CHECK(back.alignment.specimen_from_atlas.linear == record.alignment.specimen_from_atlas.linear);
  CHECK(back.alignment.orientation.code() == "rip");
  CHECK(back.alignment.coverage == Coverage::kRight);
  CHECK(verdict_name(back.verdict) == "doubtful");
  CHECK(std::isnan(back.jacobian_min));
  CHECK(back.regions.at(0).id == 4294967295U);
  CHECK(back.measures == record.measures);
  CHECK(newton_steps_from_text(to_text(record.newton_steps)).at(0).krylov_iterations == 12);
  CHECK_THROWS_AS(alignment_from_text("{\"score\": 1}"), Error);
}

TEST_CASE("Cells of format 1 open as h5py reads them") {
  std::vector<DetectedCell> cells;
  const CellFileHeader header = read_cell_file(fs::path(STORED_FORMATS) / "1" / "cells.h5", [&](auto some) {
    cells.insert(cells.end(), some.begin(), some.end());
  });
  CHECK(header.size.diameter_um == 280);
  REQUIRE(cells.size() == 712);
  CHECK(std::ranges::count(cells, 1, &DetectedCell::is_debris) == 1);
  CHECK(distance_between(cells.back().voxel(), {79.14923, 121.04848, 65.30918}) < 1e-4);
  CHECK(cells.back().brightness == Approx(275.0457));
  CHECK(cells.back().score == Approx(53.395264));
}

}  // namespace pellucid::testing
