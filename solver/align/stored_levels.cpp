#include "solver/align/stored_levels.hpp"

#include "core/runtime/error.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/tissue/artefacts.hpp"

namespace pellucid {
namespace {

/// Of typical tissue: the step of the stored brightness, which then reaches 16.
constexpr double kBrightnessStep = 1.0 / 4096;
/// Slabs and tiles do not follow the budget, since a tile's positions are rounded from its own corner. Thick
/// ones decode each chunk of a tilted stack less often.
constexpr Index kSlabVoxels = 60'000'000, kMostPlanesInSlab = 64, kTileSide = 256,
                kMostSourceVoxels = 12'000'000;

Grid part_of(const Grid& grid, const Box& box) {
  return {box.shape(), grid.spacing_um, grid.um_from_index()(to_real(box.begin))};
}

/// Samples a stored level on a grid in atlas space, and corrects it, tile by tile.
class TileSampler {
 public:
  /// `correction` holds whole windows on `held`. With `dark_outside`, what lies beyond the level's faces is
  /// zero.
  TileSampler(const StoredLevel& source, const Affine& space_from_atlas, const Grid& grid,
              const Fields& correction, const Grid& held, bool dark_outside)
      : source_(source),
        source_from_atlas_(source.space_from_grid.inverse() * space_from_atlas),
        grid_(grid),
        correction_(correction),
        held_(held),
        dark_outside_(dark_outside) {}

  /// Fills a tile's part of the values of `slab`.
  void sample(const Box& tile, const Box& slab, std::vector<float>& values) {
    const Box box = source_box(tile);
    if (box.count() > kMostSourceVoxels && tile.count() > 1) {
      const Index3 shape = tile.shape();
      const auto axis = std::ranges::max_element(shape) - shape.begin();
      Box first = tile, second = tile;
      first.end[axis] = second.begin[axis] = tile.begin[axis] + shape[axis] / 2;
      sample(first, slab, values);
      sample(second, slab, values);
      return;
    }
    const Field corrected = corrected_samples(box, part_of(grid_, tile));
    buffer_.resize(tile.count());
    corrected.download(0, buffer_);
    for (Index3 row = tile.begin; row[0] < tile.end[0]; ++row[0]) {
      for (row[1] = tile.begin[1]; row[1] < tile.end[1]; ++row[1])
        std::copy_n(&buffer_[tile.offset(row)], tile.shape()[2], &values[slab.offset(row)]);
    }
  }

 private:
  /// The source's voxels that a tile needs, or the nearest ones.
  Box source_box(const Box& tile) const {
    const Affine map = source_.grid.index_from_um() * source_from_atlas_ * grid_.um_from_index();
    Box box;
    for (int a = 0; a < 3; ++a) {
      double low = map.offset[a], high = low;
      for (int j = 0; j < 3; ++j) {
        const auto [least, most] = std::minmax({map.linear[a][j] * static_cast<double>(tile.begin[j]),
                                                map.linear[a][j] * static_cast<double>(tile.end[j] - 1)});
        low += least;
        high += most;
      }
      // For the interpolation, and for the blur against aliasing.
      const double margin = 1 + 2 * source_.wanted.spacing_um[a] / source_.grid.spacing_um[a];
      const Index size = source_.grid.shape[a];
      box.begin[a] = std::clamp<Index>(std::llround(low - margin), 0, size - 1);
      box.end[a] = std::clamp<Index>(std::llround(high + margin) + 1, box.begin[a] + 1, size);
    }
    return box;
  }

  Field corrected_samples(const Box& box, const Grid& tile) {
    Engine& engine = correction_[0].engine();
    const Grid part = part_of(source_.grid, box);
    Field raw = Field::window(engine, part.shape, {0, part.shape[0]});
    {
      const auto timed = engine.section("store");
      source_.read(box, buffer_);
      raw.upload(0, buffer_);
    }
    if (source_.wanted.shape != source_.grid.shape)
      raw = Resampler(engine, part, part, blur_against_aliasing(source_.grid, source_.wanted),
                      Boundary::kIgnored)(raw);
    const AffineSamples samples = sample_affine(
        {&raw, 1}, part.index_from_um() * source_from_atlas_ * tile.um_from_index(), tile.shape);

    Fields slow =
        Resampler(engine, held_, tile, {}, Boundary::kIgnored).window(correction_, {0, tile.shape[0]});
    Field& value = slow[1];
    add_product(value, 1, slow[0], samples.values[0]);
    if (slow.size() > 2) add_to(value, -1, clamped(combined(1, value, -1, slow[2]), 0));
    if (dark_outside_) multiply(value, samples.inside);
    return std::move(value);
  }

  const StoredLevel& source_;
  Affine source_from_atlas_;
  const Grid& grid_;
  const Fields& correction_;
  const Grid& held_;
  bool dark_outside_;
  std::vector<float> buffer_;
};

}  // namespace

Correction Correction::of(const Shading& shading, const Grid& grid, const Affine& space_from_grid) {
  const Field shade = shading.shade(grid, space_from_grid);
  Field gain = quotient(Field(shade.engine(), grid.shape, 1), shade);
  Field offset = scaled(gain.copy(), -shading.background());
  return {std::move(gain), std::move(offset)};
}

Correction Correction::between(const Field& signal, const Response& response, const Field& clean,
                               const Grid& grid, double scale) {
  // The ratio is taken over a few voxels, in µm of a mouse. Where the signal is below a hundredth, it falls
  // to zero.
  constexpr double kRatioUm = 100, kNoSignal = 1e-4;
  const auto nearby = [&](const Field& field) {
    return blurred(field, grid, kRatioUm * scale, Boundary::kIgnored);
  };
  Field ratio = quotient(nearby(product(clean, signal)), nearby(product(signal, signal)), kNoSignal);
  Field offset = clean.copy();
  add_product(offset, -1, ratio, scaled(signal.copy(), 1, response.zero / response.gain));
  return {scaled(std::move(ratio), 1 / response.gain), std::move(offset), speck_ceiling(clean, grid, scale)};
}

void StoredLevelWriter::write_slabs(const std::string& name, const Grid& grid,
                                    const std::function<void(const Box&, std::vector<float>&)>& make) const {
  const Index planes = std::clamp<Index>(kSlabVoxels / (grid.shape[1] * grid.shape[2]), 1, kMostPlanesInSlab);
  const Tiling slabs{Box::of(grid.shape), {planes, grid.shape[1], grid.shape[2]}};
  const Ranks& ranks = context_.ranks;
  std::vector<float> values;
  for (Index first = 0; first < slabs.count(); first += ranks.size()) {
    if (ranks.any(context_.stop_requested())) throw Interrupted("Stopped during align.");
    const Box slab = first + ranks.rank() < slabs.count() ? slabs.tile(first + ranks.rank()) : Box{};
    values.resize(slab.count());
    if (!slab.empty()) make(slab, values);
    file_.write(name, 0, slab, values);
  }
}

void StoredLevelWriter::write_image(StoredLevels::Image image, const Source& source,
                                    const Affine& space_from_atlas, Correction correction) const {
  Fields slow = only(std::move(correction.gain));
  slow.push_back(std::move(correction.offset));
  if (correction.ceiling) slow.push_back(std::move(*correction.ceiling));
  slow = gathered_windows(slow);
  for (Index level = 0; level < std::ssize(levels_.grids); ++level) {
    const Grid& grid = levels_.grids[level];
    const StoredLevel stored = source(grid.spacing_um[0] * size_of(space_from_atlas));
    TileSampler sampler(stored, space_from_atlas, grid, slow, held_, image == StoredLevels::Image::kTemplate);
    const std::string name = StoredLevels::name(level, image);
    file_.create_rounded(name, grid, kBrightnessStep, "typical tissue");
    write_slabs(name, grid, [&](const Box& slab, std::vector<float>& values) {
      const Tiling tiles{slab, {slab.shape()[0], kTileSide, kTileSide}};
      for (Index number = 0; number < tiles.count(); ++number)
        sampler.sample(tiles.tile(number), slab, values);
    });
  }
}

void StoredLevelWriter::write_atlas(const Atlas& atlas, Correction correction) const {
  write_image(
      StoredLevels::Image::kTemplate, [&](double spacing_um) { return template_level(atlas, spacing_um); },
      {}, std::move(correction));
  const bool few_codes = region_code(std::ssize(atlas.ontology().structures()), Hemisphere::kLeft) <=
                         std::numeric_limits<std::uint16_t>::max();
  for (Index level = 0; level < std::ssize(levels_.grids); ++level) {
    const Grid& grid = levels_.grids[level];
    const std::string name = StoredLevels::name(level, StoredLevels::Image::kRegionCodes);
    few_codes ? file_.create_rounded(name, grid, 1, "1") : file_.create(name, grid, 1, "1");
    write_slabs(name, grid, [&](const Box& slab, std::vector<float>& values) {
      read_region_codes(atlas, grid, slab.along(0), context_.threads, values);
    });
  }
}

void StoredLevelWriter::write_specimen(const VolumeReader& reader, const Orientation& orientation,
                                       const Affine& specimen_from_atlas, Correction correction) const {
  write_image(
      StoredLevels::Image::kSpecimen,
      [&](double spacing_um) { return StoredLevel(reader, orientation, spacing_um); }, specimen_from_atlas,
      std::move(correction));
}

}  // namespace pellucid
