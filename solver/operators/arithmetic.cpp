#include "solver/operators/arithmetic.hpp"

namespace pellucid {
namespace {

using kernels::Function;

kernels::Combine combination(Field& out, double a, const Field& x, double b, const Field& y, double c = 0) {
  return {out.data(), static_cast<float>(a), x.data(), static_cast<float>(b),
          y.data(),   static_cast<float>(c)};
}

void combine(Field& out, double a, const Field& x, double b, const Field& y, double c) {
  out.engine().run(combination(out, a, x, b, y, c), out.rows());
}

void apply(Field& out, const Field& x, Function function, double a, double b, double low, double high) {
  out.engine().run(kernels::Apply{out.data(), x.data(), function, static_cast<float>(a),
                                  static_cast<float>(b), static_cast<float>(low), static_cast<float>(high)},
                   out.rows());
}

}  // namespace

Field scaled(Field x, double a, double c) {
  combine(x, a, x, 0, x, c);
  return x;
}

Fields scaled(Fields x, double a) {
  for_each_field(x, [&](std::size_t k) { return combination(x[k], a, x[k], 0, x[k]); });
  return x;
}

Field combined(double a, const Field& x, double b, const Field& y) {
  Field out = x.like();
  combine(out, a, x, b, y, 0);
  return out;
}

Fields combined(double a, const Fields& x, double b, const Fields& y) {
  Fields out;
  for (const Field& field : x) out.push_back(field.like());
  for_each_field(x, [&](std::size_t k) { return combination(out[k], a, x[k], b, y[k]); });
  return out;
}

void add_to(Field& y, double a, const Field& x, double b) { combine(y, a, x, b, y, 0); }

void add_to(Fields& y, double a, const Fields& x, double b) {
  for_each_field(y, [&](std::size_t k) { return combination(y[k], a, x[k], b, y[k]); });
}

void add_product(Field& y, double a, const Field& x, const Field& z) {
  y.engine().run(kernels::Multiply{y.data(), static_cast<float>(a), x.data(), z.data(), y.data()}, y.rows());
}

Field product(const Field& x, const Field& y) {
  Field out = x.like();
  x.engine().run(kernels::Multiply{out.data(), 1, x.data(), y.data(), nullptr}, x.rows());
  return out;
}

void multiply(Field& x, const Field& y) {
  x.engine().run(kernels::Multiply{x.data(), 1, x.data(), y.data(), nullptr}, x.rows());
}

void multiply(std::span<Field> x, const Field& y, const std::vector<double>& factors) {
  for_each_field(x, [&](std::size_t k) {
    return kernels::Multiply{x[k].data(), factors.empty() ? 1 : static_cast<float>(factors[k]), x[k].data(),
                             y.data(), nullptr};
  });
}

Field quotient(Field x, const Field& y, double epsilon) {
  x.engine().run(kernels::Divide{x.data(), x.data(), y.data(), static_cast<float>(epsilon)}, x.rows());
  return x;
}

Field clamped(Field x, double low, double high) {
  apply(x, x, Function::kIdentity, 1, 0, low, high);
  return x;
}

Field logarithm(Field x, double offset) {
  apply(x, x, Function::kLog, 1, offset, offset, HUGE_VAL);
  return x;
}

Field exponential(Field x) {
  apply(x, x, Function::kExp, 1, 0, -HUGE_VAL, HUGE_VAL);
  return x;
}

Field above(const Field& x, double threshold) {
  Field out = x.like();
  apply(out, x, Function::kIsPositive, 1, -threshold, -HUGE_VAL, HUGE_VAL);
  return out;
}

Field below(const Field& x, double threshold) {
  Field out = x.like();
  apply(out, x, Function::kIsPositive, -1, threshold, -HUGE_VAL, HUGE_VAL);
  return out;
}

Field ramp(const Field& x, double from, double to) {
  Field out = x.like();
  apply(out, x, Function::kIdentity, 1 / (to - from), -from / (to - from), 0, 1);
  return out;
}

Field looked_up(const Field& index, const std::vector<float>& table) {
  Field out = index.like();
  const Buffer<float> values = index.engine().upload(table);
  index.engine().run(kernels::Lookup{out.data(), index.data(), values.data()}, index.rows());
  return out;
}

}  // namespace pellucid
