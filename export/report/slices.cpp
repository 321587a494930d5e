#include "export/report/slices.hpp"

#include <cmath>

#include "core/runtime/parallel.hpp"
#include "export/report/pictures.hpp"
#include "export/report/stack_sides.hpp"
#include "export/tables/region_sums.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::report {
namespace {

constexpr Index kSlicesPerPlane = 15;
/// The Jacobian is smooth, so its pixels can be this many times wider than those of the labels.
constexpr double kJacobianCoarsening = 4;
constexpr Index kMemoryPerThread = Index{32} << 20;

/// A slice on its way to being encoded. Its values are in the stack's order.
struct Cut {
  View view;
  Box box;     ///< in the pyramid level that is shown
  Grid grid;   ///< of the box's voxels
  Grid drawn;  ///< of the labels
  Slice* slice = nullptr;
  std::vector<float> intensities{};
  std::vector<Index> in_brain{};  ///< some offsets in `intensities` that lie under labels
};

std::vector<Real3> positions_of(const Grid& grid, const Affine& map = {}) {
  const Affine mapped_from_index = map * grid.um_from_index();
  std::vector<Real3> positions;
  positions.reserve(voxel_count(grid.shape));
  for_each_voxel(Box::of(grid.shape),
                 [&](const Index3& i) { positions.push_back(mapped_from_index(to_real(i))); });
  return positions;
}

/// The voxels of `level` that hold the labelled brain, roughly, or all of them if there is none.
Box find_brain(const Registration& registration, const Grid& level) {
  constexpr double kProbesPerAxis = 40;
  const Grid probes = with_pixels(level, -1, std::ranges::max(level.extent_um()) / kProbesPerAxis);
  std::vector<Label> labels(voxel_count(probes.shape));
  registration.labels.read(probes, Box::of(probes.shape), labels);
  const std::vector<Real3> voxels = positions_of(probes, level.index_from_um());
  Box brain{level.shape, {}};
  for (std::size_t i = 0; i < labels.size(); ++i) {
    for (int axis = 0; labels[i] != 0 && axis < 3; ++axis) {
      const Index voxel = std::clamp<Index>(std::llround(voxels[i][axis]), 0, level.shape[axis] - 1);
      brain.begin[axis] = std::min(brain.begin[axis], voxel);
      brain.end[axis] = std::max(brain.end[axis], voxel + 1);
    }
  }
  return brain.empty() ? Box::of(level.shape) : brain;
}

/// Fills all cuts in one pass over the level, since those of the three planes touch most of its chunks.
void read_intensities(const VolumeReader& specimen, int level, std::vector<Cut>& cuts, int threads) {
  for (Cut& cut : cuts) cut.intensities.resize(cut.box.count());
  const PyramidLevel& layout = specimen.levels()[level];
  const Tiling tiling{Box::of(layout.shape), layout.chunk_shape};
  parallel_for(tiling.count(), threads, [&](Index number, int /*thread*/) {
    const Box tile = tiling.tile(number);
    std::vector<float> values;
    for (Cut& cut : cuts) {
      const Box part = intersect(tile, cut.box);
      if (part.empty()) continue;
      if (values.empty()) {
        values.resize(tile.count());
        specimen.read(level, tile, std::span(values));
      }
      for (Index z = part.begin[0]; z < part.end[0]; ++z) {
        for (Index y = part.begin[1]; y < part.end[1]; ++y) {
          const Index3 first{z, y, part.begin[2]};
          std::copy_n(&values[tile.offset(first)], part.shape()[2], &cut.intensities[cut.box.offset(first)]);
        }
      }
    }
  });
}

std::vector<std::uint32_t> cell_codes(const Ontology& ontology, const std::vector<SiteRun>& runs) {
  std::vector<std::uint32_t> codes;
  for (const auto& [length, site] : runs) {
    codes.insert(codes.end(), length,
                 site.label == 0 ? 0 : static_cast<std::uint32_t>(cell_of(ontology, site) + 1));
  }
  return codes;
}

std::uint32_t jacobian_code(float value) {
  return value > 0.25F ? static_cast<std::uint32_t>(std::lround(64 + 32 * std::log2(std::min(value, 4.0F))))
                       : 0;
}
std::uint32_t uncertainty_code(float um) {
  return um > 0 ? static_cast<std::uint32_t>(std::lround(std::min(um / 10, 1e4F))) : 0;
}
std::uint32_t lesion_code(float share) { return share > 0.5F ? 1 : 0; }

/// One of the transform's fields, at the pixels of a grid in specimen space.
std::vector<std::uint32_t> field_codes(const Transform& transform, const Grid& grid,
                                       decltype(&Transform::jacobian) field, std::uint32_t (*code)(float)) {
  std::vector<Real3> positions = positions_of(grid);
  transform.to_atlas(positions);
  std::vector<float> values(positions.size());
  (transform.*field)(positions, values);
  std::vector<std::uint32_t> codes(values.size());
  std::ranges::transform(values, codes.begin(), code);
  return codes;
}

void sample_brain(const std::vector<std::uint32_t>& cells, Cut& cut) {
  constexpr Index kStride = 37;
  const Affine voxel_from_pixel = cut.grid.index_from_um() * cut.drawn.um_from_index();
  const Tiling pixels{Box::of(cut.drawn.shape), {1, 1, 1}};
  for (Index i = 0; i < std::ssize(cells); i += kStride) {
    if (cells[i] == 0) continue;
    const Real3 at = voxel_from_pixel(to_real(pixels.tile(i).begin));
    const Index3 voxel{std::llround(at[0]), std::llround(at[1]), std::llround(at[2])};
    cut.in_brain.push_back(Box::of(cut.grid.shape).offset(voxel));
  }
}

/// The intensities shown as black and as white. A bright injection saturates, so that the anatomy shows.
std::array<float, 2> choose_window(const std::vector<Cut>& cuts) {
  constexpr std::size_t kStride = 101;
  std::vector<float> all;
  std::vector<float> brain;
  for (const Cut& cut : cuts) {
    for (std::size_t i = 0; i < cut.intensities.size(); i += kStride) all.push_back(cut.intensities[i]);
    for (const Index offset : cut.in_brain) brain.push_back(cut.intensities[offset]);
  }
  const float black = quantile(all, 0.02);
  const float white = std::min(quantile(brain, 0.998), black + 2.5F * (quantile(brain, 0.75) - black));
  return {black, white > black ? white : std::max(quantile(all, 1), black + 1e-6F)};
}

/// Lays out one plane, and adds a cut for each of its slices.
void plan_cuts(const View& view, const Grid& level, const Box& brain, double pixel_um, Plane& plane,
               std::vector<Cut>& cuts) {
  const Range range = brain.along(view.normal);
  const Index count = std::min(kSlicesPerPlane, range.size());
  plane.slices.resize(count);
  for (Index i = 0; i < count; ++i) {
    const Index depth = (2 * i + 1) * range.size() / (2 * count);
    Box box = Box::of(level.shape);
    box.begin[view.normal] =
        view.orientation.flipped(view.normal) ? range.end - 1 - depth : range.begin + depth;
    box.end[view.normal] = box.begin[view.normal] + 1;
    const Grid grid{box.shape(), level.spacing_um, level.um_from_index()(to_real(box.begin))};
    // The image's own voxels serve where they are about as fine. If those are raw, their labels are at hand.
    constexpr double kAboutAsFine = 1.5;
    const bool fine_enough =
        std::max(grid.spacing_um[view.down], grid.spacing_um[view.along]) <= kAboutAsFine * pixel_um &&
        std::min(grid.spacing_um[view.down], grid.spacing_um[view.along]) >= pixel_um;
    cuts.push_back(
        {view, box, grid, fine_enough ? grid : with_pixels(grid, view.normal, pixel_um), &plane.slices[i]});
  }
  const Cut& cut = cuts.back();
  const Index3 coarse = with_pixels(cut.grid, view.normal, kJacobianCoarsening * pixel_um).shape;
  plane.stack_axis = view.normal;
  plane.extent_um = {level.extent_um()[view.down], level.extent_um()[view.along]};
  plane.cells_shape = {cut.drawn.shape[view.down], cut.drawn.shape[view.along]};
  plane.jacobian_shape = {coarse[view.down], coarse[view.along]};
}

/// Ranks take turns. The root sits most rounds out, since it has the pictures and the rest of the report to
/// make.
int maker_of(Index cut, const Ranks& ranks) {
  constexpr Index kRoundsForOneOfRoot = 4;
  const Index others = ranks.size() - 1, turn = cut % (kRoundsForOneOfRoot * others + 1);
  return turn == kRoundsForOneOfRoot * others ? 0 : 1 + static_cast<int>(turn % others);
}

/// Brings to the root what the other ranks have made of the cuts. Collective.
void gather_layers(std::vector<Cut>& cuts, const Ranks& ranks) {
  const auto pass_on = [&]<class Values>(Values& values, int maker) {
    if (ranks.rank() == maker) ranks.send_to_root(std::as_bytes(std::span(values)));
    if (!ranks.is_root()) return;
    std::vector<std::byte> bytes;
    ranks.receive_from(maker, bytes);
    values.resize(bytes.size() / sizeof(typename Values::value_type));
    std::ranges::copy(bytes, reinterpret_cast<std::byte*>(values.data()));
  };
  for (Index number = 0; number < std::ssize(cuts); ++number) {
    const int maker = maker_of(number, ranks);
    if (maker == 0) continue;
    for (const auto layer :
         {&Slice::final_cells, &Slice::affine_cells, &Slice::jacobian, &Slice::uncertainty, &Slice::lesion})
      pass_on(cuts[number].slice->*layer, maker);
    pass_on(cuts[number].in_brain, maker);
  }
}

}  // namespace

std::array<Plane, 3> cut_slices(const Registration& registration, Index most_pixels, const Context& context) {
  return cut_slices(registration, most_pixels, context, Ranks(), [] {});
}

std::array<Plane, 3> cut_slices(const Registration& registration, Index most_pixels, const Context& context,
                                const Ranks& ranks, const std::function<void()>& meanwhile) {
  const Grid& raw = registration.specimen_grid();
  const double finest_um = std::ranges::max(raw.extent_um()) / static_cast<double>(most_pixels);
  const double pixel_um = std::clamp(std::ranges::min(raw.spacing_um), finest_um, 2 * finest_um);
  const int level = registration.specimen.level_for(1.5 * finest_um);
  const Grid level_grid = registration.specimen.grid(level);
  const Box brain = find_brain(registration, level_grid);
  const Orientation orientation = fitted_orientation(registration.alignment());
  const auto threads =
      static_cast<int>(std::clamp<Index>(context.memory_bytes / 2 / kMemoryPerThread, 1, context.threads));

  std::array<Plane, 3> planes;
  std::vector<Cut> cuts;
  for (int plane = 0; plane < 3; ++plane) {
    plan_cuts(View::of(orientation, plane), level_grid, brain, pixel_um, planes[plane], cuts);
  }
  if (ranks.is_root()) read_intensities(registration.specimen, level, cuts, threads);

  parallel_for(std::ssize(cuts), threads, [&](Index number, int /*thread*/) {
    if (maker_of(number, ranks) != ranks.rank()) return;
    Cut& cut = cuts[number];
    const int normal = cut.view.normal;
    const auto encode = [&](const std::vector<std::uint32_t>& values, const Grid& grid) {
      return encode_runs(cut.view.upright(values, grid.shape).values);
    };
    const Ontology& ontology = registration.atlas.ontology();
    const Box all = Box::of(cut.drawn.shape);
    const std::vector<std::uint32_t> cells =
        cell_codes(ontology, registration.labels.site_runs(cut.drawn, all));
    const Grid coarse = with_pixels(cut.grid, normal, kJacobianCoarsening * pixel_um);
    sample_brain(cells, cut);
    cut.slice->final_cells = encode(cells, cut.drawn);
    cut.slice->affine_cells =
        encode(cell_codes(ontology, registration.labels.affine_site_runs(cut.drawn, all)), cut.drawn);
    const auto layer = [&](auto field, auto code) {
      return encode(field_codes(registration.transform, coarse, field, code), coarse);
    };
    cut.slice->jacobian = layer(&Transform::jacobian, jacobian_code);
    cut.slice->uncertainty = layer(&Transform::uncertainty_um, uncertainty_code);
    cut.slice->lesion = layer(&Transform::foreign, lesion_code);
  });

  meanwhile();
  gather_layers(cuts, ranks);
  if (!ranks.is_root()) return {};

  const std::array<float, 2> window = choose_window(cuts);
  parallel_for(std::ssize(cuts), threads, [&](Index number, int /*thread*/) {
    const Cut& cut = cuts[number];
    cut.slice->raw_index =
        std::llround(cut.grid.origin_um[cut.view.normal] / raw.spacing_um[cut.view.normal]);
    cut.slice->image = encode_jpeg(cut.view.upright(to_grey(cut.intensities, window), cut.grid.shape));
  });
  return planes;
}

}  // namespace pellucid::report
