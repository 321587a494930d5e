#include "solver/operators/interpolator.hpp"

#include <numeric>

#include "core/runtime/waiting.hpp"
#include "solver/operators/exchange.hpp"
#include "solver/operators/halo.hpp"

namespace pellucid {
namespace {

/// Beyond this, sending the few points that go further is cheaper than a wider halo.
constexpr Index kWidestHalo = 4;

/// Exchanges lists that are sorted by rank.
template <class T>
void exchange_lists(Engine& engine, const T* out, const std::vector<Index>& out_counts, T* in,
                    const std::vector<Index>& in_counts) {
  const auto timed = engine.section("point_communication");
  Exchange exchange(engine);
  for (int rank = 0; rank < engine.ranks().size(); ++rank) {
    exchange.send(rank, std::exchange(out, out + out_counts[rank]), out_counts[rank]);
    exchange.receive(rank, std::exchange(in, in + in_counts[rank]), in_counts[rank]);
  }
  exchange.run();
}

Index total(const std::vector<Index>& counts) {
  return std::accumulate(counts.begin(), counts.end(), Index{0});
}

kernels::AffineDisplacement affine_displacement(std::span<Field> displacement, Field& inside,
                                                const Affine& map, const Index3& source_shape) {
  return {outputs<3>(displacement), inside.data(), map.linear, map.offset, source_shape,
          inside.planes().begin};
}

}  // namespace

Interpolator::Interpolator(Fields displacement, const Real3& step, int degree, const Index3& source_shape,
                           const Range* columns)
    : displacement_(std::move(displacement)),
      step_(step),
      degree_(degree),
      source_shape_(voxel_count(source_shape) > 0 ? source_shape : displacement_[0].shape()),
      rows_{displacement_[0].slab().shape(), columns} {
  Engine& engine = displacement_[0].engine();
  if (engine.ranks().size() == 1 || displacement_[0].is_window()) return;
  const auto timed = engine.section("interpolation");
  const std::vector<double> largest = engine.max(kernels::Extremes{displacement_[0].data()}, rows_, 2);
  const Index stencil = degree / 2 + 1;
  // With a little to spare for the rounding of the kernels' single precision.
  const double reach =
      std::max({largest[0], largest[1], 0.0}) / step[0] * 1.001 + static_cast<double>(stencil);
  const bool near = reach < kWidestHalo + 1;
  halo_width_ = near ? static_cast<Index>(reach) : kWidestHalo;
  if (!near || source_shape_[0] != displacement_[0].shape()[0]) send_far_points();
}

kernels::DisplacedSlab Interpolator::points() const {
  return {inputs<3>(displacement_), reciprocal(step_), displacement_[0].planes().begin};
}

void Interpolator::send_far_points() {
  Engine& engine = displacement_[0].engine();
  const Ranks& ranks = engine.ranks();
  const Range slab = ranks.share(source_shape_[0]);
  const Range held = slab.size() == 0 ? slab : Range{slab.begin - halo_width_, slab.end + halo_width_};
  Buffer<std::int32_t> owners = engine.allocate<std::int32_t>(voxel_count(rows_.extent));
  if (rows_.columns != nullptr) engine.run(kernels::Fill<std::int32_t>{owners.data(), -1}, {rows_.extent});
  engine.run(kernels::FindOwners{owners.data(), points(), held, source_shape_[0], ranks.size(), degree_},
             rows_);
  sent_ = engine.device().count_owners(owners.data(), owners.size(), ranks.size());
  far_offsets_ = engine.allocate<Index>(total(sent_));
  engine.device().sort_by_owner(owners.data(), owners.size(), sent_, far_offsets_.data());
  Buffer<kernels::Point> far = engine.allocate<kernels::Point>(far_offsets_.size());
  engine.run(kernels::PackPoints{far.data(), far_offsets_.data(), points(), rows_.extent[1], rows_.extent[2],
                                 source_shape_[0]},
             over_list(far.size()));

  received_.resize(ranks.size());
  {
    const auto timed = engine.section("point_communication");
    start_and_wait([&](MPI_Request* request) {
      MPI_Ialltoall(sent_.data(), 1, MPI_INT64_T, received_.data(), 1, MPI_INT64_T, ranks.communicator(),
                    request);
    });
  }
  guests_ = engine.allocate<kernels::Point>(total(received_));
  exchange_lists(engine, far.data(), sent_, guests_.data(), received_);
}

template <int Degree>
void Interpolator::run(std::span<const Field> fields, std::span<Field> values) const {
  Engine& engine = fields[0].engine();
  kernels::Interpolant<Degree> interpolant{
      {}, outputs<kernels::kMostInterpolated>(values), static_cast<int>(fields.size())};
  const Halo halo(fields, halo_width_);
  for (std::size_t k = 0; k < fields.size(); ++k) interpolant.in[k] = halo.planes(k);
  engine.run(kernels::Interpolate<Degree>{interpolant, points()}, rows_);
  if (sent_.empty()) return;

  std::vector<Buffer<float>> answers;
  for (std::size_t k = 0; k < fields.size(); ++k) {
    interpolant.out[k] = answers.emplace_back(engine.allocate<float>(guests_.size())).data();
  }
  engine.run(kernels::InterpolateList<Degree>{interpolant, guests_.data()}, over_list(guests_.size()));
  Buffer<float> returned = engine.allocate<float>(far_offsets_.size());
  for (std::size_t k = 0; k < fields.size(); ++k) {
    exchange_lists(engine, answers[k].data(), received_, returned.data(), sent_);
    engine.run(kernels::Scatter{values[k].data(), far_offsets_.data(), returned.data()},
               over_list(returned.size()));
  }
}

void Interpolator::interpolate(std::span<const Field> fields, std::span<Field> values) const {
  const auto timed = fields[0].engine().section("interpolation");
  for (std::size_t first = 0; first < fields.size(); first += kernels::kMostInterpolated) {
    const std::size_t count = std::min<std::size_t>(fields.size() - first, kernels::kMostInterpolated);
    if (degree_ == 1) {
      run<1>(fields.subspan(first, count), values.subspan(first, count));
    } else {
      run<3>(fields.subspan(first, count), values.subspan(first, count));
    }
  }
}

Fields Interpolator::operator()(std::span<const Field> fields) const {
  Fields values = make_fields(displacement_[0], fields.size());
  interpolate(fields, values);
  return values;
}

AffineSamples sample_affine(std::span<const Field> fields, const Affine& source_from_target,
                            const Index3& target_shape) {
  Engine& engine = fields[0].engine();
  Field inside = fields[0].is_window() ? Field::window(engine, target_shape, {0, target_shape[0]})
                                       : Field(engine, target_shape);
  Fields displacement = make_fields(inside, 3);
  engine.run(affine_displacement(displacement, inside, source_from_target, fields[0].shape()), inside.rows());
  return {Interpolator(std::move(displacement), {1, 1, 1}, 1, fields[0].shape())(fields), std::move(inside)};
}

ManyAffineSamples sample_affine(std::span<const Field> fields, std::span<const Affine> source_from_target,
                                const Index3& target_shape) {
  Engine& engine = fields[0].engine();
  const auto timed = engine.section("interpolation");
  const std::size_t maps = source_from_target.size(), count = fields.size();
  ManyAffineSamples samples{Field::packed(engine, target_shape, maps * count),
                            Field::packed(engine, target_shape, maps)};
  Fields displacements = Field::packed(engine, target_shape, 3 * maps);
  const auto displacement = [&](std::size_t map) { return std::span(displacements).subspan(3 * map, 3); };
  const Launch rows = displacements[0].rows();
  engine.run_each(
      maps,
      [&](std::size_t map) {
        return affine_displacement(displacement(map), samples.inside[map], source_from_target[map],
                                   fields[0].shape());
      },
      rows);

  const Fields gathered = engine.ranks().size() > 1 ? gathered_windows(fields) : Fields();
  kernels::Interpolant<1> interpolant{{}, {}, static_cast<int>(count)};
  for (std::size_t k = 0; k < count; ++k)
    interpolant.in.at(k) = own_planes(gathered.empty() ? fields[k] : gathered[k]);
  engine.run_each(
      maps,
      [&](std::size_t map) {
        interpolant.out =
            outputs<kernels::kMostInterpolated>(std::span(samples.values).subspan(map * count, count));
        return kernels::Interpolate<1>{
            interpolant, {inputs<3>(displacement(map)), {1, 1, 1}, displacements[0].planes().begin}};
      },
      rows);
  return samples;
}

}  // namespace pellucid
