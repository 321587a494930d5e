#include "solver/operators/halo.hpp"

#include "solver/operators/exchange.hpp"

namespace pellucid {
namespace {

/// The slab, stretched to cover what is wanted.
Range held_planes(const Range& owned, const Range& wanted) {
  if (wanted.size() == 0) return owned;
  return {std::min(owned.begin, wanted.begin), std::max(owned.end, wanted.end)};
}

/// Calls visit(run) for each run of `planes` that is a periodic copy of planes in `slab`.
void for_each_copy(const Range& planes, const Range& slab, Index period, const auto& visit) {
  for (Index shift = planes.begin - kernels::wrap(planes.begin, period); shift < planes.end;
       shift += period) {
    const Range run = intersect(planes, {slab.begin + shift, slab.end + shift});
    if (run.size() > 0) visit(run);
  }
}

/// Copies between two ways of sharing planes among the ranks.
void move_planes(std::span<const Field> from, const Halo::Wanted& has, std::span<Field> to,
                 const Halo::Wanted& wants) {
  Engine& engine = from[0].engine();
  const auto timed = engine.section("halo_communication");
  const Index area = from[0].area();
  Exchange exchange(engine);
  for (std::size_t k = 0; k < from.size(); ++k) {
    const Range own = from[k].planes(), wanted = to[k].planes();
    for (int rank = 0; rank < engine.ranks().size(); ++rank) {
      const Range out = intersect(own, wants(rank)), in = intersect(has(rank), wanted);
      if (out.size() > 0)
        exchange.send(rank, from[k].data() + (out.begin - own.begin) * area, out.size() * area);
      if (in.size() > 0)
        exchange.receive(rank, to[k].data() + (in.begin - wanted.begin) * area, in.size() * area);
    }
  }
  exchange.run();
}

}  // namespace

kernels::Planes own_planes(const Field& field) {
  return {field.data(), nullptr, field.shape(), field.planes(), field.planes()};
}

Halo::Halo(std::span<const Field> fields, const Wanted& wanted) {
  for (const Field& field : fields) planes_.push_back(own_planes(field));
  const Field& field = fields[0];
  Engine& engine = field.engine();
  const int ranks = engine.ranks().size(), me = engine.ranks().rank();
  if (ranks == 1 || field.is_window()) return;
  const auto timed = engine.section("halo_communication");
  const Index period = field.shape()[0], area = field.area();
  const auto slab = [&](int rank) { return split(period, ranks, rank); };
  // The wanted planes below and above a rank's slab. A rank that owns every plane needs none.
  const auto missing = [&](int rank) {
    const Range owned = slab(rank), want = owned.size() == period ? owned : wanted(rank);
    return std::array{intersect(want, {want.begin, owned.begin}), intersect(want, {owned.end, want.end})};
  };

  const Range owned = field.planes(), held = planes_[0].whole() ? owned : held_planes(owned, wanted(me));
  const Index copied = (held.size() - owned.size()) * area;
  copies_ = engine.allocate<float>(std::ssize(fields) * copied);
  Exchange exchange(engine);
  float* copies = copies_.data();
  for (kernels::Planes& planes : planes_) {
    planes.held = held;
    planes.halo = copies;
    for (int rank = 0; rank < ranks; ++rank) {
      for (const Range& side : missing(rank)) {
        for_each_copy(side, owned, period, [&](const Range& run) {
          exchange.send(rank, planes.plane(kernels::wrap(run.begin, period)), run.size() * area);
        });
      }
      for (const Range& side : missing(me)) {
        for_each_copy(side, slab(rank), period, [&](const Range& run) {
          exchange.receive(rank, copies + (planes.plane(run.begin) - planes.halo), run.size() * area);
        });
      }
    }
    copies += copied;
  }
  exchange.run();
}

Halo::Halo(std::span<const Field> fields, Index width)
    : Halo(fields, [&](int rank) {
        const Range slab = split(fields[0].shape()[0], fields[0].engine().ranks().size(), rank);
        return slab.size() == 0 ? slab : Range{slab.begin - width, slab.end + width};
      }) {}

Fields gathered_windows(std::span<const Field> fields) {
  Engine& engine = fields[0].engine();
  const Index3& shape = fields[0].shape();
  Fields windows;
  while (windows.size() < fields.size()) windows.push_back(Field::window(engine, shape, {0, shape[0]}));
  move_planes(
      fields, [&](int rank) { return split(shape[0], engine.ranks().size(), rank); }, windows,
      [&](int /*rank*/) {
        return Range{0, shape[0]};
      });
  return windows;
}

Fields joined_windows(const Fields& windows, const Halo::Wanted& own) {
  Engine& engine = windows[0].engine();
  const Index3& shape = windows[0].shape();
  Fields fields = make_fields(engine, shape, static_cast<int>(windows.size()));
  move_planes(windows, own, fields, [&](int rank) { return split(shape[0], engine.ranks().size(), rank); });
  return fields;
}

}  // namespace pellucid
