#include "export/statistics/distributions.hpp"

#include <boost/math/distributions/fisher_f.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <boost/math/tools/roots.hpp>

namespace pellucid::study {
namespace {

namespace math = boost::math;
using InDoubles = math::policies::policy<math::policies::promote_double<false>>;
using StudentsT = math::students_t_distribution<double, InDoubles>;

}  // namespace

double p_of_t(double t, double degrees) { return 2 * math::cdf(StudentsT(degrees), -std::abs(t)); }

double two_sided_t(double p, double degrees) { return -math::quantile(StudentsT(degrees), p / 2); }

double p_of_f(double f, double degrees_above, double degrees_below) {
  return math::cdf(
      math::complement(math::fisher_f_distribution<double, InDoubles>(degrees_above, degrees_below), f));
}

double log_variance_bias(double degrees) {
  return std::isinf(degrees) ? 0 : math::digamma(degrees / 2, InDoubles()) - std::log(degrees / 2);
}

double log_variance_spread(double degrees) { return math::trigamma(degrees / 2, InDoubles()); }

double degrees_with_spread(double spread) {
  constexpr double kFewest = 1e-6, kAsGoodAsInfinite = 1e8;
  const auto excess = [&](double degrees) { return log_variance_spread(degrees) - spread; };
  if (excess(kAsGoodAsInfinite) >= 0) return HUGE_VAL;
  return math::tools::bisect(excess, kFewest, kAsGoodAsInfinite, math::tools::eps_tolerance<double>(40))
      .first;
}

}  // namespace pellucid::study
