#pragma once

#include "solver/operators/field.hpp"

/// Pointwise arithmetic. A field passed by value is reused for the result, so `std::move` it where it is
/// not needed again, and `copy()` it where it is.
namespace pellucid {

/// a x + c
Field scaled(Field x, double a, double c = 0);
Fields scaled(Fields x, double a);
/// a x + b y
Field combined(double a, const Field& x, double b, const Field& y);
Fields combined(double a, const Fields& x, double b, const Fields& y);
/// y = a x + b y
void add_to(Field& y, double a, const Field& x, double b = 1);
void add_to(Fields& y, double a, const Fields& x, double b = 1);
/// y += a x z
void add_product(Field& y, double a, const Field& x, const Field& z);

Field product(const Field& x, const Field& y);
void multiply(Field& x, const Field& y);
/// Each x by y, and by its own factor if there are any.
void multiply(std::span<Field> x, const Field& y, const std::vector<double>& factors = {});
/// x / (y + epsilon)
Field quotient(Field x, const Field& y, double epsilon = 0);
Field clamped(Field x, double low, double high = HUGE_VAL);
/// log(max(x, 0) + offset)
Field logarithm(Field x, double offset);
Field exponential(Field x);
/// Of a field that is not negative.
inline Field square_root(Field x) { return exponential(scaled(logarithm(std::move(x), 1e-30), 0.5)); }
/// 1 where x > threshold, and 0 elsewhere.
Field above(const Field& x, double threshold);
/// 1 where x < threshold.
Field below(const Field& x, double threshold);
/// 1 - x
inline Field complement(Field x) { return scaled(std::move(x), -1, 1); }
/// Runs from 0 where x = from to 1 where x = to, and stays there beyond.
Field ramp(const Field& x, double from, double to);
/// table[index]
Field looked_up(const Field& index, const std::vector<float>& table);

}  // namespace pellucid
