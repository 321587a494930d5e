#include "solver/operators/filter.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/halo.hpp"

namespace pellucid {
namespace {

/// The hat function of linear interpolation, convolved with a Gaussian.
double blurred_hat(double distance, double sigma) {
  if (sigma == 0) return std::max(0.0, 1 - std::abs(distance));
  // Linear interpolation between the taps of a sampled Gaussian.
  const double below = std::floor(distance), t = distance - below;
  const auto bell = [&](double x) { return std::exp(-x * x / (2 * sigma * sigma)); };
  return (1 - t) * bell(below) + t * bell(below + 1);
}

/// Whether a GPU takes the product of the axes' taps sooner than it starts two more kernels, in about 10 µs.
bool beats_a_launch_per_axis(Index taps, Index voxels) {
  constexpr Index kTrilinear = 8, kMostPerThread = 7 * 7 * 7, kMostInAll = 12'000'000;
  return taps <= kTrilinear || (taps <= kMostPerThread && taps * voxels <= kMostInAll);
}

}  // namespace

AxisFilter::AxisFilter(Engine& engine, int axis, std::vector<Index> first, const std::vector<float>& weights)
    : axis_(axis),
      taps_(std::ssize(weights) / std::ssize(first)),
      first_(std::move(first)),
      first_on_device_(engine.upload(first_)),
      weights_(engine.upload(weights)) {}

AxisFilter AxisFilter::gaussian(Engine& engine, int axis, const Sampling& sampling, double sigma,
                                Boundary boundary) {
  const Index outputs = sampling.outputs, radius = std::llround(2.5 * sigma);
  const auto whole = [](double x) { return std::abs(x - std::round(x)) < 1e-6; };
  const Index taps = 2 * radius + (whole(sampling.start) && whole(sampling.stride) ? 1 : 2);
  std::vector<Index> first(outputs);
  std::vector<float> weights(taps * outputs);
  std::vector<double> row(taps);
  for (Index j = 0; j < outputs; ++j) {
    double position = sampling.start + static_cast<double>(j) * sampling.stride;
    if (boundary == Boundary::kIgnored)
      position = std::clamp(position, 0.0, static_cast<double>(sampling.inputs - 1));
    first[j] = static_cast<Index>(std::floor(position + 1e-6)) - radius;
    double total = 0;
    for (Index k = 0; k < taps; ++k) {
      const double weight =
          blurred_hat(static_cast<double>(first[j] + k) - position, radius == 0 ? 0 : sigma);
      const bool counts = boundary == Boundary::kPeriodic || Range{0, sampling.inputs}.contains(first[j] + k);
      row[k] = counts ? weight : 0;
      total += boundary == Boundary::kIgnored ? row[k] : weight;
    }
    for (Index k = 0; k < taps; ++k) weights[k * outputs + j] = static_cast<float>(row[k] / total);
  }
  return {engine, axis, std::move(first), weights};
}

AxisFilter AxisFilter::cell_sums(Engine& engine, int axis, Index inputs, Index cell, double scale) {
  const Index outputs = ceil_div(inputs, cell);
  std::vector<Index> first(outputs);
  std::vector<float> weights(cell * outputs);
  for (Index j = 0; j < outputs; ++j) first[j] = j * cell;
  for (Index i = 0; i < inputs; ++i) weights[i % cell * outputs + i / cell] = static_cast<float>(scale);
  return {engine, axis, std::move(first), weights};
}

AxisFilter AxisFilter::slope(Engine& engine, int axis, Index inputs, double scale) {
  std::vector<Index> first(inputs);
  std::vector<float> weights(3 * inputs);
  for (Index j = 0; j < inputs; ++j) {
    first[j] = j - 1;
    weights[(j == 0 ? 1 : 0) * inputs + j] -= static_cast<float>(scale / 2);
    weights[(j == inputs - 1 ? 1 : 2) * inputs + j] += static_cast<float>(scale / 2);
  }
  return {engine, axis, std::move(first), weights};
}

AxisFilter AxisFilter::convolution(Engine& engine, int axis, Index inputs, Index first,
                                   const std::vector<double>& taps) {
  std::vector<Index> firsts(inputs);
  std::vector<float> weights(taps.size() * inputs);
  for (Index j = 0; j < inputs; ++j) {
    firsts[j] = j + first;
    for (Index k = 0; k < std::ssize(taps); ++k)
      weights[k * inputs + j] = Range{0, inputs}.contains(j + first + k) ? static_cast<float>(taps[k]) : 0;
  }
  return {engine, axis, std::move(firsts), weights};
}

Range AxisFilter::inputs_of(const Range& outputs) const {
  return outputs.size() == 0 ? Range{} : Range{first_[outputs.begin], first_[outputs.end - 1] + taps_};
}

Fields AxisFilter::apply(std::span<const AxisFilter> passes, std::span<const Field> in, const Range* columns,
                         const std::optional<Range>& planes) {
  Engine& engine = in[0].engine();
  Index3 shape = in[0].shape();
  std::array<kernels::TapTable, 3> taps{};
  const AxisFilter* along_z = nullptr;
  Index all_taps = 1;
  for (const AxisFilter& pass : passes) {
    shape[pass.axis_] = std::ssize(pass.first_);
    taps[pass.axis_] = pass.table();
    all_taps *= pass.taps_;
    if (pass.axis_ == 0) along_z = &pass;
  }
  const bool separated = engine.device().separates_filters();
  if (passes.size() > 1 && !separated &&
      !beats_a_launch_per_axis(all_taps, std::ssize(in) * voxel_count(shape))) {
    return apply(passes.subspan(1),
                 apply(passes.first(1), in, nullptr, passes[0].axis_ == 0 ? planes : std::nullopt), columns,
                 passes[0].axis_ == 0 ? std::nullopt : planes);
  }

  const auto timed = engine.section("filters");
  const Range window = planes.value_or(along_z == nullptr ? in[0].planes() : Range{0, shape[0]});
  Fields out = only(in[0].is_window() ? Field::window(engine, shape, window) : Field(engine, shape));
  while (out.size() < in.size()) out.push_back(out[0].like());
  std::optional<Halo> halo;
  if (along_z != nullptr)
    halo.emplace(in,
                 [&](int rank) { return along_z->inputs_of(split(shape[0], engine.ranks().size(), rank)); });
  const auto source = [&](std::size_t k) { return halo ? halo->planes(k) : own_planes(in[k]); };
  const Index first_plane = out[0].planes().begin;
  const auto run = [&](const auto& make) {
    engine.run_each(in.size(), make, {out[0].rows().extent, columns});
  };
  if (separated || passes.size() != 1 || (planes && along_z == nullptr)) {
    run([&](std::size_t k) { return kernels::Filter{source(k), out[k].data(), taps, first_plane}; });
  } else if (const int axis = passes[0].axis_; axis < 2) {
    run([&](std::size_t k) {
      return kernels::FilterAcrossRows{source(k), out[k].data(), taps[axis], axis, first_plane};
    });
  } else {
    run([&](std::size_t k) {
      return kernels::FilterAlongRows{in[k].data(), out[k].data(), taps[2],
                                      nullptr,      shape[1],      in[k].shape()[2]};
    });
  }
  return out;
}

Field AxisFilter::operator()(const Field& in, const Range* columns) const {
  return std::move(apply({this, 1}, {&in, 1}, columns, {})[0]);
}

Fields AxisFilter::operator()(std::span<const Field> in) const { return apply({this, 1}, in, nullptr, {}); }

Resampler::Resampler(Engine& engine, const Grid& from, const Grid& to, const Real3& sigma_um,
                     Boundary boundary) {
  // The pass along rows is the dearest, so it goes where the field is smallest.
  const bool shrinks = voxel_count(to.shape) <= voxel_count(from.shape);
  for (const int axis : shrinks ? std::array{0, 1, 2} : std::array{2, 1, 0}) {
    const double spacing = from.spacing_um[axis], sigma = sigma_um[axis] / spacing;
    const AxisFilter::Sampling sampling{from.shape[axis], to.shape[axis],
                                        (to.origin_um[axis] - from.origin_um[axis]) / spacing,
                                        to.spacing_um[axis] / spacing};
    const bool same = sampling.inputs == sampling.outputs && sampling.start == 0 && sampling.stride == 1;
    if (!same || sigma >= 0.2)
      passes_.push_back(AxisFilter::gaussian(engine, axis, sampling, sigma, boundary));
  }
}

Field Resampler::operator()(const Field& in, const Range* columns) const {
  return std::move((*this)({&in, 1}, columns)[0]);
}

Fields Resampler::operator()(std::span<const Field> in, const Range* columns) const {
  return in.empty() ? Fields() : AxisFilter::apply(passes_, in, columns, {});
}

Fields Resampler::window(std::span<const Field> in, const Range& planes, const Range* columns) const {
  return AxisFilter::apply(passes_, in, columns, planes);
}

Field blurred(const Field& in, const Grid& grid, double sigma_um, Boundary boundary) {
  return Resampler(in.engine(), grid, grid, {sigma_um, sigma_um, sigma_um}, boundary)(in);
}

Fields blurred(const Fields& in, const Grid& grid, double sigma_um, Boundary boundary) {
  return Resampler(in[0].engine(), grid, grid, {sigma_um, sigma_um, sigma_um}, boundary)(in);
}

Real3 blur_against_aliasing(const Grid& from, const Grid& to) {
  Real3 sigma_um{};
  for (int axis = 0; axis < 3; ++axis) {
    sigma_um[axis] = 0.33 * std::sqrt(std::max(
                                0.0, std::pow(to.spacing_um[axis], 2) - std::pow(from.spacing_um[axis], 2)));
  }
  return sigma_um;
}

Field resampled(const Field& in, const Grid& from, const Grid& to, Boundary boundary) {
  return Resampler(in.engine(), from, to, blur_against_aliasing(from, to), boundary)(in);
}

Fields resampled(const Fields& in, const Grid& from, const Grid& to, Boundary boundary) {
  return Resampler(in[0].engine(), from, to, blur_against_aliasing(from, to), boundary)(in);
}

Field local_mean(const Field& values, const Field& weight, const Grid& grid, double sigma_um,
                 double fallback) {
  constexpr double kNoWeight = 1e-3;
  const Grid coarse = no_finer_than(grid, sigma_um / 2);
  const Resampler wide(values.engine(), grid, coarse, {sigma_um, sigma_um, sigma_um}, Boundary::kIgnored);
  Fields sums =
      only(fallback == 0 ? product(values, weight) : product(scaled(values.copy(), 1, -fallback), weight));
  sums.push_back(weight.copy());
  sums = wide(sums);
  const Field mean = scaled(quotient(std::move(sums[0]), sums[1], kNoWeight), 1, fallback);
  return resampled(mean, coarse, grid, Boundary::kIgnored);
}

std::vector<double> profile_along(const Field& field, int axis) {
  const auto summed = [&](const Field& in, int other) {
    const Index size = in.shape()[other];
    return AxisFilter::cell_sums(in.engine(), other, size, size, 1)(in);
  };
  const std::vector<float> own = summed(summed(field, (axis + 1) % 3), (axis + 2) % 3).download();
  return field.engine().ranks().gather_all(std::vector<double>(own.begin(), own.end()));
}

Field coordinate(Engine& engine, const Grid& grid, int axis) {
  Field field(engine, grid.shape);
  const Box slab = field.slab();
  std::vector<float> values;
  values.reserve(slab.count());
  for (Index3 at = slab.begin; at[0] < slab.end[0]; ++at[0]) {
    for (at[1] = 0; at[1] < slab.end[1]; ++at[1]) {
      for (at[2] = 0; at[2] < slab.end[2]; ++at[2])
        values.push_back(
            static_cast<float>(grid.origin_um[axis] + static_cast<double>(at[axis]) * grid.spacing_um[axis]));
    }
  }
  field.upload(slab.begin[0], values);
  return field;
}

Grid cells_of(const Grid& fine, Index factor) { return coarsened(fine, {factor, factor, factor}); }

Grid with_shape(const Grid& grid, const Index3& shape) {
  Real3 spacing_um = grid.spacing_um;
  for (int axis = 0; axis < 3; ++axis)
    spacing_um[axis] *= static_cast<double>(grid.shape[axis]) / static_cast<double>(shape[axis]);
  return regridded(grid, shape, spacing_um);
}

Grid no_finer_than(const Grid& grid, double spacing_um) {
  Index3 shape{};
  for (int axis = 0; axis < 3; ++axis)
    shape[axis] = std::clamp<Index>(std::llround(grid.extent_um()[axis] / spacing_um), 1, grid.shape[axis]);
  return with_shape(grid, shape);
}

Grid halved(const Grid& grid) {
  return with_shape(grid,
                    {ceil_div(grid.shape[0], 2), ceil_div(grid.shape[1], 2), ceil_div(grid.shape[2], 2)});
}

}  // namespace pellucid
