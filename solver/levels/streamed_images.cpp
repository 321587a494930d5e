#include "solver/levels/streamed_images.hpp"

#include "solver/levels/sliding_window.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

using Image = StoredLevels::Image;

/// The planes around a slab that are read: one for the gradients, and those of the features' blur.
constexpr Index kSlabMargin = 1 + AtlasImages::kFeatureReach;
/// Estimated, with the readers' buffers and the pool's spare blocks: the fields that are held of each plane
/// of a slab and its margins, and of each further plane of the specimen that the map reaches.
constexpr Index kFieldsPerSlabPlane = 34, kFieldsPerDisplacedPlane = 3;
/// Thicker slabs save next to nothing on their margins.
constexpr Index kMostSlabPlanes = 24;

Index plane_bytes(const Grid& grid) { return grid.shape[1] * grid.shape[2] * Index{sizeof(float)}; }

std::vector<Range> widened_by(std::vector<Range> slabs, Index before, Index after) {
  for (Range& slab : slabs) slab = {slab.begin - before, slab.end + after};
  return slabs;
}

/// The planes of `grid` in which a coarser level's mask is not zero.
Range planes_with(const Field& mask, const Grid& grid) {
  const std::vector<double> totals = profile_along(mask, 0);
  const auto counts = [](double total) { return total > 0; };
  const Index begin = std::ranges::find_if(totals, counts) - totals.begin(),
              end = totals.rend() - std::find_if(totals.rbegin(), totals.rend(), counts);
  const Index factor = grid.shape[0] / mask.shape()[0];
  return intersect(Range{begin * factor, end * factor}, {kSlabMargin, grid.shape[0] - kSlabMargin});
}

}  // namespace

Index StreamedImages::least_bytes(const Grid& grid, double scale) {
  const auto planes_in = [&](double mouse_um) {
    return static_cast<Index>(mouse_um * scale / grid.spacing_um[0]) + 1;
  };
  // The rows of cells are 35 fields in cells of 300 µm or more, and 9 in cells of 150.
  const Index row_planes = grid.shape[0] * 35 / (planes_in(300) * planes_in(300)) +
                           grid.shape[0] * 9 / (planes_in(150) * planes_in(150));
  return plane_bytes(grid) * (kFieldsPerSlabPlane * (1 + 2 * kSlabMargin) +
                              kFieldsPerDisplacedPlane * planes_in(2000) + row_planes);
}

StreamedImages::StreamedImages(ImagePyramid& pyramid, Index number, const MapGeometry& map,
                               const RegisterSettings& settings, Index memory_bytes)
    : pyramid_(pyramid),
      number_(number),
      map_(map),
      degree_(settings.transport.degree()),
      memory_bytes_(memory_bytes),
      engine_(pyramid.atlas().codes.engine()),
      file_(pyramid.finer().file, "prepared"),
      held_(pyramid, 0, map, settings),
      fit_(engine_, map.images, pyramid.at(0).atlas.features.size(), window_um(pyramid, map.images, settings),
           map.cell, pyramid.atlas().recipe.unlike_contrast),
      from_velocity_(engine_, map.velocity(), map.images, {}, Boundary::kPeriodic),
      from_held_(engine_, pyramid.atlas().grid, map.images, {}, Boundary::kIgnored),
      support_(pyramid.at(0).atlas.mask, ceil_div(std::max(fit_.cell(), map.cell), finer())),
      near_brain_(planes_with(pyramid.at(0).atlas.mask, map.images)) {}

Range StreamedImages::share_of_cells(int rank, Index cell) const {
  // Ranks share out the brain in whole cells of either size.
  const Index block = std::max(fit_.cell(), fit_.force_cell()), first = near_brain_.begin / block;
  const Index cells = ceil_div(map_.images.shape[0], cell), ranks = engine_.ranks().size();
  const Range blocks = split(std::max<Index>(ceil_div(near_brain_.end, block) - first, 0), ranks, rank);
  const auto boundary = [&](Index number) { return std::min((first + number) * block / cell, cells); };
  return {rank == 0 ? 0 : boundary(blocks.begin), rank == ranks - 1 ? cells : boundary(blocks.end)};
}

Range StreamedImages::share_of_voxels(int rank) const {
  return intersect(share_of_cells(rank, 1), near_brain_);
}

std::vector<Range> StreamedImages::slabs(Index displaced_planes) const {
  const Index planes = (memory_bytes_ - engine_.pool().bytes_in_use()) / plane_bytes(map_.images) -
                       kFieldsPerDisplacedPlane * displaced_planes;
  const Index thickness =
      std::clamp<Index>(planes / kFieldsPerSlabPlane - 2 * kSlabMargin, 1, kMostSlabPlanes);
  const Range own = share_of_voxels(engine_.ranks().rank());
  std::vector<Range> all;
  for (Index z = own.begin; z < own.end; z += thickness) all.push_back({z, std::min(z + thickness, own.end)});
  return all;
}

Fields StreamedImages::empty_rows(Index cell, int count) const {
  Fields rows;
  while (std::ssize(rows) < count)
    rows.push_back(
        Field::window(engine_, fit_.rows_of_cells(cell), share_of_cells(engine_.ranks().rank(), cell)));
  for_each_field(rows, [&](std::size_t k) { return kernels::Fill<float>{rows[k].data(), 0}; });
  return rows;
}

Fields StreamedImages::pass(const Fields& u, const Field& weight) {
  const auto timed = engine_.section("similarity");
  const AtlasImages& atlas = pyramid_.atlas();
  const Grid& grid = map_.images;
  const Fields whole_u = gathered_windows(u), whole_weight = gathered_windows({&weight, 1});
  // A study's template is no finer than the held level.
  const std::optional<Index> study = pyramid_.study_feature();
  const Fields whole_study = study ? gathered_windows({&pyramid_.at(0).atlas.features[*study], 1}) : Fields();
  const auto with_gradients = [&](int rank) {
    const Range own = share_of_voxels(rank);
    return own.size() == 0 ? own : Range{own.begin - 1, own.end + 1};
  };
  const CellFit::Widened coefficients = fit_.widened(fit_.model().coefficients, with_gradients),
                         precision = fit_.widened({&fit_.model().precision, 1}, with_gradients);
  Fields moment_rows = empty_rows(fit_.cell(), fit_.moment_count()),
         force_rows = empty_rows(fit_.force_cell(), 9);
  const Buffer<Range> moment_columns = support_.columns(fit_.cell(), finer(), moment_rows[0].planes()),
                      force_columns = support_.columns(fit_.force_cell(), finer(), force_rows[0].planes());

  // The specimen is read as far as the map reaches, and then for the gradient, the stencil and the rounding.
  constexpr Index kBeyondMap = 4;
  const Interval shift = extremes(u[0]);
  const auto in_planes = [&](double length) {
    return static_cast<Index>(std::ceil(std::max(length, 0.0) * map_.unit_um / grid.spacing_um[0])) +
           kBeyondMap;
  };
  const Index before = in_planes(-shift.low), after = in_planes(shift.high);
  const std::vector<Range> parts = slabs(before + after),
                           with_margins = widened_by(parts, kSlabMargin, kSlabMargin);
  SlidingWindow specimen(engine_, file_, StoredLevels::name(number_, Image::kSpecimen),
                         widened_by(parts, before, after),
                         [&](Field planes) { return logarithm(std::move(planes), atlas.recipe.log_offset); });
  SlidingWindow brightness(engine_, file_, StoredLevels::name(number_, Image::kTemplate), with_margins);
  SlidingWindow codes(engine_, file_, StoredLevels::name(number_, Image::kRegionCodes), with_margins);

  for (const Range& part : parts) {
    const Range planes{part.begin - 1, part.end + 1};
    const Buffer<Range> near = support_.columns(1, finer(), planes);
    // The gradients reach a row beyond the support.
    Fields images = make_fields(Field::window(engine_, grid.shape, planes), 2);
    for_each_field(images, [&](std::size_t k) { return kernels::Fill<float>{images[k].data(), 0}; });
    Field &m = images[0], &f = images[1];
    map_.warp(from_velocity_.window(whole_u, planes, near.data()), grid, degree_, near.data())
        .interpolate({&specimen.next(), 1}, {&m, 1});
    Fields features =
        AtlasImages{grid, brightness.next_alone(), codes.next_alone(), atlas.structures, atlas.recipe}
            .features(pyramid_.ontology(), pyramid_.gains(), planes);
    if (study)
      features.insert(features.begin() + *study, std::move(from_held_.window(whole_study, planes)[0]));
    Field w = std::move(from_held_.window(whole_weight, planes, near.data())[0]);
    fit_.predict(coefficients, features, f, near.data());
    fit_.weigh(precision, m, f, w, nullptr, w, near.data());
    fit_.sum_forces(own_planes(m), own_planes(f), own_planes(w), {part}, force_rows, force_columns.data());
    std::vector<kernels::Planes> terms;
    for (const Field& feature : features) terms.push_back(own_planes(feature));
    terms.push_back(own_planes(m));
    fit_.sum_moments(own_planes(w), terms, {part}, moment_rows, moment_columns.data());
  }

  fit_.solve(joined_windows(fit_.moment_means(moment_rows),
                            [&](int rank) { return share_of_cells(rank, fit_.cell()); }));
  return joined_windows(fit_.force_means(force_rows),
                        [&](int rank) { return share_of_cells(rank, fit_.force_cell()); });
}

Forces StreamedImages::forces_at(const Fields& u) {
  held_.refit(u);
  if (fit_.model().coefficients.empty()) fit_.set_model(held_.model_on(fit_.cell_grid()));
  return fit_.forces(pass(u, held_.plain_weight()));
}

void StreamedImages::save(FieldWriter& file) const {
  held_.save_findings(file);
  save_model(file, fit_.model(), fit_.cell_grid());
}

void StreamedImages::restore(const FieldReader& file) {
  held_.restore_findings(file);
  fit_.set_model(read_model(file, pyramid_.at(0).atlas.features.size(), engine_));
}

}  // namespace pellucid
