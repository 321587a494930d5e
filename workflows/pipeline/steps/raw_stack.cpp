#include "workflows/pipeline/steps/raw_stack.hpp"

#include <fmt/ranges.h>

#include <cstring>

#include "core/text/csv.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

/// Files give whole rows. A chunk is decoded whole and then kept for a while, so the planes that share it are
/// read together, a band of rows at a time.
detect::BoxSource source_of_files(const std::shared_ptr<const VolumeSource>& volume, bool chunked) {
  const auto read = [volume, chunked](const Box& box, std::span<std::byte> values) {
    constexpr Index kChunkRows = 32;
    const Index bytes = voxel_bytes(volume->info().type), width = volume->info().shape[2];
    const Index columns = box.shape()[2], band_rows = chunked ? kChunkRows : box.shape()[1];
    std::vector<std::unique_ptr<PlaneStream>> planes;
    for (Index z = box.begin[0]; z < box.end[0]; ++z) planes.push_back(volume->open_plane(z));
    std::vector<std::byte> band;
    for (Index top = box.begin[1]; top < box.end[1]; top += band_rows) {
      const Range rows{top, std::min(top + band_rows, box.end[1])};
      band.resize(columns == width ? 0 : rows.size() * width * bytes);
      for (Index z = box.begin[0]; z < box.end[0]; ++z) {
        const std::span part =
            values.subspan(box.offset({z, top, box.begin[2]}) * bytes, rows.size() * columns * bytes);
        planes[z - box.begin[0]]->read(rows, band.empty() ? part : band);
        for (Index y = 0; !band.empty() && y < rows.size(); ++y)
          std::memcpy(&part[y * columns * bytes], &band[(y * width + box.begin[2]) * bytes], columns * bytes);
      }
    }
  };
  const VolumeInfo& info = volume->info();
  return {.raw = {info.shape, info.voxel_size_um.value_or(Real3{})},
          .type = info.type,
          .slab_planes = chunked ? kSlabPlanes : 1,
          .whole_rows = true,
          .read = read};
}

void add_listed_strokes(const std::filesystem::path& file, detect::Scribbles& scribbles) {
  const CsvReader::Names names{"z", "y", "x", "label"};
  CsvReader table(file, {names});
  std::array<Index, 4> columns{};
  std::ranges::transform(names, columns.begin(), std::bind_front(&CsvReader::column, &table));
  for (CsvRow row; table.next(row);) {
    std::array<double, 4> numbers{};
    std::ranges::transform(columns, numbers.begin(), [&](Index column) { return table.number(row, column); });
    if (!std::ranges::all_of(numbers, [](double number) { return std::abs(number) < 1e12; }))
      throw table.error(row, "a stroke needs a z, a y, an x and a label.");
    scribbles.add({std::llround(numbers[0]), std::llround(numbers[1]), std::llround(numbers[2])}, numbers[3]);
  }
}

void add_painted_strokes(const detect::BinnedImage& labels, detect::Scribbles& scribbles) {
  constexpr Index kBandRows = 256;
  const Index3& shape = labels.grid().shape;
  const Tiling bands{Box::of(shape), {shape[0], kBandRows, shape[2]}};
  for (Index number = 0; number < bands.count(); ++number) {
    const Box band = bands.tile(number);
    detect::BinnedImage::PlaneReader reader(labels, band);
    std::vector<float> values(band.shape()[1] * shape[2]);
    for (Index z = 0; z < shape[0]; ++z) {
      reader.read(z, values.data(), shape[2]);
      for (Index i = 0; i < std::ssize(values); ++i) {
        if (values[i] != 0) scribbles.add({z, band.begin[1] + i / shape[2], i % shape[2]}, values[i]);
      }
    }
  }
}

}  // namespace

detect::BoxSource source_of_volume(const OpenedVolume& volume) {
  return source_of_files(volume.source, volume.arrangement.starts_with("chunks"));
}

detect::BoxSource open_stack(const RawStack& stack, const Log& log,
                             std::vector<std::filesystem::path>& files) {
  if (stack.array) {
    return {.raw = {stack.array->shape, stack.request.voxel_size_um.value_or(Real3{})},
            .type = voxel_type_of(*stack.array, stack.request.path),
            .slab_planes = kSlabPlanes / 2,
            .read = std::bind_front(read_voxels, *stack.array, stack.request.path)};
  }
  const OpenedVolume volume = open_volume(stack.request, log);
  files.insert(files.end(), volume.files.begin(), volume.files.end());
  return source_of_volume(volume);
}

bool is_stroke_list(const std::filesystem::path& scribbles) {
  return to_lower(scribbles.extension().string()) == ".csv";
}

detect::Scribbles read_scribbles(const RawStack& scribbles, const Index3& stack_shape, const Log& log) {
  const std::filesystem::path& path = scribbles.request.path;
  detect::Scribbles strokes(path, stack_shape);
  if (!scribbles.array && is_stroke_list(path)) {
    add_listed_strokes(path, strokes);
  } else {
    std::vector<std::filesystem::path> files;
    detect::BoxSource labels = open_stack(scribbles, log, files);
    if (labels.raw.shape != stack_shape) {
      throw InputError(
          "The scribbles '{}' have {} voxels, but the stack has {}. Paint them over the whole stack, or list "
          "them in a CSV file with the columns z, y, x and label, as the napari plugin does.",
          path.string(), fmt::join(labels.raw.shape, " × "), fmt::join(stack_shape, " × "));
    }
    labels.raw.spacing_um = {1, 1, 1};
    add_painted_strokes({labels, {}}, strokes);
  }
  strokes.check();
  return strokes;
}

}  // namespace pellucid
