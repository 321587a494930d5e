#include "solver/newton/optimiser.hpp"

#include "solver/operators/arithmetic.hpp"

namespace pellucid {
namespace {

/// The dot products of each iteration of CG, in device memory.
class DotHistory {
 public:
  enum Kind : Index { kRr, kRz, kPq, kKinds };

  DotHistory(Engine& engine, Index iterations)
      : engine_(engine), parts_(engine.allocate<double>(place(iterations + 1, kRr))) {}

  double* at(Index iteration, Kind kind) { return parts_.data() + place(iteration, kind); }

  /// The first iteration up to `last` that took no step, if any. That of `last` has only its |r|² yet.
  std::optional<Index> end(Index last, double enough) {
    const std::size_t known = seen_.size();
    seen_.resize(place(last, kRz));
    engine_.device().download(&seen_[known], parts_.data() + known,
                              static_cast<Index>((seen_.size() - known) * sizeof(double)));
    for (Index k = 0; k <= last; ++k) {
      if (value(k, kRr) <= enough * value(0, kRr) || (k < last && !(value(k, kPq) > 0))) return k;
    }
    return std::nullopt;
  }

  /// r₀·Σ α p over so many iterations, which `end` has seen. The directions are conjugate, so r₀·p = r·z.
  double descent(Index iterations) const {
    double total = 0;
    for (Index k = 0; k < iterations; ++k) total += value(k, kRz) * value(k, kRz) / value(k, kPq);
    return total;
  }

 private:
  static Index place(Index iteration, Kind kind) { return 3 * (kKinds * iteration + kind); }
  double value(Index iteration, Kind kind) const {
    return kernels::DotProduct{&seen_[place(iteration, kind)]}.value();
  }

  Engine& engine_;
  Buffer<double> parts_;
  std::vector<double> seen_;
};

struct Iterated {
  KrylovSolution solution;
  double descent;  ///< the first residual times the change of x
};

/// Solves from the residual `r` of the guess `x`.
Iterated iterate(const Fourier& fourier, const KrylovSystem& system, Spectrum r, Spectrum x) {
  using enum DotHistory::Kind;
  const double enough = system.tolerance * system.tolerance;
  DotHistory dots(r[0].engine(), system.max_iterations);
  Spectrum p;
  for (Index k = 0;; ++k) {
    // A preconditioner can be dear, so the host looks before it is applied.
    const bool looks = k == system.max_iterations || (k > 0 && k % system.iterations_per_look == 0);
    if (looks) {
      fourier.dots_into(dots.at(k, kRr), {{&r, &r}});
      const std::optional<Index> end = dots.end(k, enough);
      const Index taken = end.value_or(k);
      if (end || k == system.max_iterations) return {{shared(std::move(x)), taken}, dots.descent(taken)};
    }
    Spectrum z = system.precondition(r);
    looks ? fourier.dots_into(dots.at(k, kRz), {{&r, &z}})
          : fourier.dots_into(dots.at(k, kRr), {{&r, &r}, {&r, &z}});
    if (k == 0) {
      p = std::move(z);
    } else {
      for_each_field(p, [&](std::size_t a) {
        return kernels::ConjugateDirection{
            p[a].data(), z[a].data(), {dots.at(k, kRz)}, {dots.at(k - 1, kRz)}};
      });
    }
    z.clear();
    const Spectrum q = system.apply(p);
    fourier.dots_into(dots.at(k, kPq), {{&p, &q}});
    for_each_field(p, [&](std::size_t a) {
      return kernels::ConjugateStep{x[a].data(),       r[a].data(),       p[a].data(),
                                    q[a].data(),       {dots.at(k, kRr)}, {dots.at(k, kRz)},
                                    {dots.at(k, kPq)}, {dots.at(0, kRr)}, enough};
    });
  }
}

/// Halves a step along -`uphill` until the objective falls enough. Returns its length, or zero.
double armijo_length(Objective& objective, const SharedSpectrum& start, double value, const Spectrum& uphill,
                     double slope, Index max_trials) {
  constexpr double kLeastGain = 1e-4;  // of what the slope promises
  double length = 1;
  for (Index trial = 0; trial < max_trials && slope > 0; ++trial, length /= 2) {
    objective.move_to(shared(combined(1, *start, -length, uphill)));
    if (objective.value() <= value - kLeastGain * length * slope) return length;
  }
  return 0;
}

}  // namespace

KrylovSolution conjugate_gradients(const Fourier& fourier, const KrylovSystem& system, SharedSpectrum right,
                                   SharedSpectrum guess) {
  Spectrum r = !right ? fourier.zeros() : copy(*right);
  right.reset();
  if (!guess) return iterate(fourier, system, std::move(r), fourier.zeros()).solution;
  add_to(r, -1, system.apply(*guess));
  Spectrum x = copy(*guess);
  guess.reset();
  return iterate(fourier, system, std::move(r), std::move(x)).solution;
}

NewtonStep newton_step(Objective& objective, const KrylovSystem& hessian, Index max_trials,
                       bool /*misfit_will_change*/) {
  const Fourier& fourier = objective.space().fourier;
  const SharedSpectrum start = objective.velocity(), g = objective.gradient();
  const double value = objective.value();
  const auto [newton, slope] = iterate(fourier, hessian, copy(*g), fourier.zeros());
  double length = armijo_length(objective, start, value, *newton.x, slope, max_trials);
  if (length == 0) length = armijo_length(objective, start, value, *g, fourier.dot(*g, *g), max_trials);
  if (length == 0) objective.move_to(start);
  return {newton.iterations, length};
}

}  // namespace pellucid
