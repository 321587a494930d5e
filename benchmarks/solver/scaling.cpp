// The paper's synthetic scaling problem: 5 Newton steps of 10 CG steps with InvA. It prints where the time
// goes, and the bytes that a rank holds and sends beside the model of docs/method/scaling.md. The exit status
// is 1 if a count lies outside the model.

#include "common.hpp"
#include "solver/device/choose_device.hpp"
#include "solver/newton/newton_system.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid::benchmarks {
namespace {

constexpr int kNewtonSteps = 5, kKrylovSteps = 10;
constexpr TransportScheme kScheme;

/// What a solve did, as far as the model needs to know.
struct Work {
  double trials = 0;  ///< of the line search
  double products = 0;
  double largest_shift = 0;  ///< across planes in one time step, in voxels
};

Work solve(Objective& objective) {
  Work work;
  const VelocitySpace& space = objective.space();
  NewtonSystem system(space, Hessian::kGaussNewton, {.kind = Preconditioner::kInvA});
  for (int number = 0; number < kNewtonSteps; ++number) {
    const NewtonStep step = newton_step(objective, system.at(objective, 0, kKrylovSteps), 10, false);
    work.products += static_cast<double>(step.krylov_iterations);
    work.trials += step.length > 0 ? 1 - std::log2(step.length) : 20;
  }
  return work;
}

/// Bytes per rank.
std::map<std::string, Interval> model(const Arguments& cube, int ranks, const Work& work) {
  const auto n = static_cast<double>(cube.size), p = static_cast<double>(ranks);
  const double steps = kScheme.time_steps, plane = 4 * n * n, others = ranks > 1 ? 1 : 0;
  const Interval slab{std::floor(n / p), std::ceil(n / p)};
  const double gradients = kNewtonSteps - 1;  // The first is known beforehand.
  const double transforms = 6 * work.products + 3 * work.trials + 3 * gradients;
  const double derivatives = (steps + 1) * (2 * work.products + gradients) + gradients;
  const double interpolations =
      2 * steps * work.products + (steps + 3) * work.trials + (steps + 4) * gradients;
  const double point_sets = 2 * (work.trials + gradients);
  const double widest = std::min(4.0, std::floor(work.largest_shift + 1));
  const double far_points =
      n * n * std::min(slab.high, 2 * std::max(0.0, std::floor(work.largest_shift) - 3));
  const auto transposed = [&](double planes) { return transforms * 4 * (n + 2) * planes * (n - planes); };
  const auto halos = [&](double width) {
    return others * 2 * plane * (4 * derivatives + width * interpolations);
  };
  const double fields = (35 + steps) * plane * slab.high;
  return {{"fft_communication", {transposed(slab.low), transposed(slab.high)}},
          {"halo_communication", {halos(1), halos(widest)}},
          {"point_communication", {0, others * far_points * (24 * point_sets + 4 * interpolations)}},
          {"memory", {fields, 1.2 * fields + others * 40 * plane + 1e6}}};
}

bool run(const Arguments& cube) {
  const Context context{Ranks::world(), Log::silent(), cube.threads};
  const Ranks& ranks = context.ranks;
  Engine engine(choose_device(DeviceChoice::kAuto, context), ranks);
  engine.profile().wait_for_device();
  const VelocitySpace space(engine, {cube.shape(), cube.steps()}, {1, 1, 1});
  const Field image = synthetic_image(engine, cube);
  Objective objective(space, kScheme, &image);
  objective.set_misfit(
      {copy(Transport(synthetic_velocity(engine, cube), cube.steps(), kScheme, &image).end()), {}});
  objective.set_regulariser({1e-3, 1, 0, 1e-4});
  objective.move_to(shared(space.fourier.zeros()));
  objective.gradient();
  const double first_misfit = objective.misfit();

  std::map<std::string, double> seconds_before = engine.profile().seconds();
  std::map<std::string, Index> sent_before = engine.profile().bytes_sent();
  const Stopwatch clock;
  Work work = solve(objective);
  const double wall_seconds = ranks.max(clock.seconds());
  const std::map<std::string, double> seconds = engine.profile().seconds();
  std::map<std::string, double> counted{{"memory", engine.pool().peak_bytes()}};
  for (const auto& [kind, bytes] : engine.profile().bytes_sent())
    counted[kind] = static_cast<double>(bytes - sent_before[kind]);
  const Interval v = extremes(space.fourier.inverse(*objective.velocity())[0]);
  // With room for the steps on the way to have been longer.
  work.largest_shift = 1.25 * std::max(-v.low, v.high) / kScheme.time_steps / cube.step();

  std::string text = fmt::format(
      "{}³ voxels on {} × {}: {:.2f} s, {} CG steps, {} trials, mismatch {:.3g}, {:.1f} floats per voxel\n",
      cube.size, ranks.size(), engine.device().description(), wall_seconds, work.products, work.trials,
      objective.misfit() / first_misfit, ranks.max(counted["memory"]) * ranks.size() / 4 / cube.voxels());
  text += "\n| Work | Seconds on rank 0 |\n|---|---|\n";
  for (const auto& [kind, spent] : seconds)
    text += fmt::format("| {} | {:.3f} |\n", kind, spent - seconds_before[kind]);
  text += "\n| MB on the busiest rank | Counted | Model |\n|---|---|---|\n";
  bool as_modelled = true;
  for (const auto& [kind, expected] : model(cube, ranks.size(), work)) {
    const double bytes = ranks.max(counted[kind]);
    as_modelled = as_modelled && bytes >= expected.low && bytes <= expected.high;
    text += fmt::format("| {} | {:.2f} | {:.2f} to {:.2f} |\n", kind, bytes / 1e6, expected.low / 1e6,
                        expected.high / 1e6);
  }
  text += fmt::format("| reduction_communication | {:.2f} | |\n",
                      ranks.max(counted["reduction_communication"]) / 1e6);
  if (ranks.is_root()) fmt::print("{}", text);
  return as_modelled;
}

}  // namespace
}  // namespace pellucid::benchmarks

int main(int argc, char** argv) {
  const pellucid::benchmarks::Arguments arguments(argc, argv);
  const pellucid::MpiSession session;
  return pellucid::benchmarks::run(arguments) ? 0 : 1;
}
