#include "solver/operators/derivatives.hpp"

namespace pellucid {
namespace {

/// Writes the three derivatives of each field, or with one output the divergence of three. The derivative of
/// field k along axis k gets `diagonal` added, and each gets `constant`.
void differentiate(const Derivatives& scheme, std::span<const Field> in, std::span<Field> out,
                   const Real3& constant, double diagonal = 0) {
  Engine& engine = out[0].engine();
  const auto timed = engine.section("derivatives");
  const bool summed = out.size() == 1;
  const Halo halo(summed ? in.first(1) : in, scheme.order / 2);
  scheme.with_radius([&](auto radius) {
    engine.run_each(
        summed ? 1 : in.size(),
        [&](std::size_t k) {
          Real3 added = constant;
          added[k % 3] += diagonal;
          return kernels::Differentiate<decltype(radius)::value>{
              {halo.planes(k), own_planes(in[summed ? 1 : k]), own_planes(in[summed ? 2 : k])},
              outputs<3>(out.subspan(3 * k)),
              reciprocal(scheme.step),
              to_float(added),
              summed};
        },
        out[0].rows());
  });
}

}  // namespace

Fields Derivatives::gradient(const Field& f, const Real3& constant) const {
  Fields out = make_fields(f, 3);
  differentiate(*this, {&f, 1}, out, constant);
  return out;
}

Field Derivatives::divergence(const Fields& v) const {
  Field out = v[0].like();
  differentiate(*this, v, {&out, 1}, {});
  return out;
}

Fields Derivatives::jacobian(const Fields& u) const {
  Fields entries = make_fields(u[0], 9);
  differentiate(*this, std::span(u).first(3), entries, {}, 1);
  return entries;
}

Field Derivatives::jacobian_determinant(const Fields& u) const {
  const Fields entries = jacobian(u);
  Field out = u[0].like();
  out.engine().run(kernels::Determinant{inputs<9>(entries), out.data()}, out.rows());
  return out;
}

}  // namespace pellucid
