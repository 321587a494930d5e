#pragma once

namespace pellucid::study {

/// Of Student's t, two-sided.
double p_of_t(double t, double degrees);
/// The inverse.
double two_sided_t(double p, double degrees);
/// Of the upper tail of Fisher's F.
double p_of_f(double f, double degrees_above, double degrees_below);

/// For a variance s² with so many degrees of freedom: the mean and the variance of log(s² / σ²).
double log_variance_bias(double degrees);
double log_variance_spread(double degrees);
/// The inverse of the last. Infinite for a spread that is not positive.
double degrees_with_spread(double spread);

}  // namespace pellucid::study
