#include "workflows/commands/trial.hpp"

#include <fmt/ranges.h>

#include <cstring>
#include <regex>

#include "core/runtime/error.hpp"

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

/// Its voxel size is zero if nothing states it.
detect::BoxSource open_stack(const Trial::Stack& stack, const Log& log,
                             std::vector<std::filesystem::path>& files) {
  if (stack.array) {
    return {.raw = {stack.array->shape, stack.request.voxel_size_um.value_or(Real3{})},
            .type = voxel_type_of(*stack.array, stack.request.path),
            .slab_planes = kSlabPlanes / 2,
            .read = std::bind_front(read_voxels, *stack.array, stack.request.path)};
  }
  const OpenedVolume volume = open_volume(stack.request, log);
  files.insert(files.end(), volume.files.begin(), volume.files.end());
  return source_of_files(volume.source, volume.arrangement.starts_with("chunks"));
}

Box parse_crop(const std::string& text, const Index3& shape) {
  Box crop = Box::of(shape);
  if (text.empty()) return crop;
  const std::string range = R"( *(\d{0,12}) *: *(\d{0,12}) *)";
  std::smatch bounds;
  const bool is_valid = std::regex_match(text, bounds, std::regex(range + "," + range + "," + range));
  for (int axis = 0; is_valid && axis < 3; ++axis) {
    if (bounds.length(2 * axis + 1) > 0) crop.begin[axis] = std::stoll(bounds[2 * axis + 1]);
    if (bounds.length(2 * axis + 2) > 0)
      crop.end[axis] = std::min<Index>(std::stoll(bounds[2 * axis + 2]), shape[axis]);
  }
  if (!is_valid || crop.empty()) {
    throw InputError(
        "The crop is '{}', but must be ranges of z, y and x within the {} voxels, such as 10:20,:,500:900.",
        text, fmt::join(shape, " × "));
  }
  return crop;
}

}  // namespace

OpenedTrial open_trial(const Trial& trial, const Log& log) {
  if (!(trial.threshold >= kLeastScore))
    throw InputError("The threshold is {:g}, but must be {:g} or more: lower scores are mostly noise.",
                     trial.threshold, kLeastScore);
  std::vector<std::filesystem::path> files;
  const detect::BoxSource signal = open_stack(trial.signal, log, files);
  const Grid& raw = signal.raw;
  const std::string name = trial.signal.request.path;
  if (!std::ranges::all_of(raw.spacing_um, [](double um) { return um > 0; }))
    throw InputError("'{}' does not state the size of its voxels. Give {}, in µm.", name,
                     trial.voxel_size_name);
  if (raw.shape[0] < 2)
    throw InputError("'{}' is one plane, where a volume is expected. Give all the planes.", name);
  detect::check_cell_size(raw, trial.size, trial.diameter_name);
  detect::Search search{signal, trial.size, detect::SearchArea(parse_crop(trial.crop, raw.shape))};
  const std::optional<CellModel> model = read_model_if_named(trial.model);
  if (model) {
    model->check_suits(trial.size.diameter_um, raw.spacing_um, trial.model);
    files.push_back(trial.model);
  }
  if (!trial.background) return {search, files, model};

  detect::BoxSource background = open_stack(*trial.background, log, files);
  if (background.raw.shape != raw.shape) {
    throw InputError(
        "The background '{}' has {} voxels, where '{}' has {}. For channels that differ, use `channels` and "
        "`detect` in a configuration.",
        trial.background->request.path.string(), fmt::join(background.raw.shape, " × "), name,
        fmt::join(raw.shape, " × "));
  }
  background.raw = raw;
  search.autofluorescence.emplace(background, raw.um_from_index(), trial.size.diameter_um);
  return {search, files, model};
}

CellSize OpenedTrial::stream_cells(const Context& context, const CellVisit& visit) const {
  const CellSize size =
      detect::stream_cells(search, context, [&](auto candidates) { visit(scored_cells(candidates, model)); });
  if (model) model->warn_of_depth(size.depth_um, context.log);
  return size;
}

}  // namespace pellucid
