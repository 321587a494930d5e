#include "solver/levels/continuation.hpp"

#include "core/runtime/error.hpp"
#include "solver/images/field_io.hpp"
#include "solver/levels/checkpoint.hpp"
#include "solver/levels/choose_stepper.hpp"
#include "solver/newton/newton_system.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// The state of the iteration. Each step is a function of it alone, so a resumed run takes the same steps.
class Continuation {
 public:
  Continuation(const LevelMaker& make_level, Index levels, const RegisterJob& job, const Context& context)
      : make_level_(make_level),
        settings_(job.settings),
        context_(context),
        stepper_(choose_stepper(settings_, context)),
        checkpoint_(job, context),
        schedule_(settings_, levels) {
    if (!resume()) start_level();
  }

  Solution run() {
    for (;;) {
      solve();
      const Index number = schedule_.level();
      const bool within_bound = !schedule_.searching() || keeps_bound();
      if (schedule_.searching() && within_bound) safe_velocity_ = objective().velocity();
      if (!within_bound)
        objective().move_to(safe_velocity_ ? safe_velocity_ : shared(space().fourier.zeros()));
      if (!schedule_.advance(within_bound)) return solution();
      step_ = 0;
      if (schedule_.level() != number) start_level();
      save();
    }
  }

 private:
  Objective& objective() { return level_->objective(); }
  const VelocitySpace& space() { return objective().space(); }

  void start_level() {
    // Only the velocity is kept, so that the next level can reuse the memory.
    std::optional<VelocitySpace> from;
    SharedSpectrum coarse;
    if (level_) {
      from.emplace(space().engine, space().grid, space().unit_um);
      coarse = objective().velocity();
      level_.reset();
    }
    level_ = make_level_(schedule_.level());
    const VelocitySpace& to = space();
    Spectrum v = from ? to.transferred(*from, *coarse) : to.fourier.zeros();
    to.engine.pool().trim();
    objective().move_to(shared(std::move(v)));
  }

  bool keeps_bound() {
    const Interval range = extremes(stored_jacobian(*level_));
    const double bound = std::min(settings_.jacobian_bound, 1 / settings_.jacobian_bound);
    context_.log.info("With beta {:.3g} the Jacobian runs from {:.3g} to {:.3g}.", schedule_.beta(),
                      range.low, range.high);
    return range.low >= bound && range.high <= 1 / bound;
  }

  /// Newton steps for one level and one β.
  void solve() {
    objective().set_regulariser(level_->regulariser(schedule_.beta()));
    if (step_ == 0) level_->start_solve();
    NewtonSystem system(space(), settings_.hessian, settings_.preconditioner);
    const std::string task =
        fmt::format("Registering at {:.0f} µm, beta {:.2g}", level_->resolution_um(), schedule_.beta());
    Progress progress(context_.log, task, 1);
    double done = 0;
    for (bool finished = false; !finished;) {
      const Stopwatch clock;
      level_->refit();
      double gradient = level_->relative_gradient();
      const double forcing = std::min(std::sqrt(gradient), settings_.max_forcing);
      NewtonStep step;
      if (gradient > 0)
        step = stepper_->step(objective(), system.at(objective(), forcing, settings_.max_krylov_steps));
      level_->mend_step();
      if (!level_->refits()) gradient = level_->relative_gradient();

      const NewtonRecord& record = steps_.emplace_back(NewtonRecord{
          level_->resolution_um(), schedule_.beta(), objective().value(), level_->relative_mismatch(),
          gradient, step.krylov_iterations, step.length, clock.seconds()});
      const std::optional<double> pull_um = level_->pull_um();
      context_.log.detail(
          "{}, step {}: objective {:.5g}, mismatch {:.4f}, gradient {:.4f}, {} CG steps, step length {:.3g}, "
          "{}{:.3f} s",
          task, step_ + 1, record.objective, record.relative_mismatch, gradient, record.krylov_iterations,
          record.step_length, pull_um ? fmt::format("pull {:.2f} µm, ", *pull_um) : "", record.seconds);
      if (!std::isfinite(record.objective))
        throw Error("{}: the objective is not finite. Raise registration.beta.", task);
      const double distance = distance_ = level_->distance_to_go(schedule_.last());
      finished = ++step_ >= settings_.max_newton_steps || step.length == 0 || distance <= 1;

      // Convergence is about linear, so the logarithm of the distance tells the share that is done.
      if (step_ == 1 || first_distance_ == 0) first_distance_ = distance;
      const double share =
          std::max(static_cast<double>(step_) / static_cast<double>(settings_.max_newton_steps),
                   first_distance_ > 1 ? 1 - std::log(distance) / std::log(2 * first_distance_) : 0);
      if (!finished && share > done) progress.advance(share - std::exchange(done, share));
      if (!finished) save();
    }
    inner_iterations_ += system.inner_iterations();
    const char* ending = distance_ <= 1                        ? ""
                         : step_ >= settings_.max_newton_steps ? ", ran out of steps"
                                                               : ", stalled";
    context_.log.info("{}: {} Newton steps, mismatch {:.3f}{}", task, step_, steps_.back().relative_mismatch,
                      ending);
  }

  Grid spectrum_grid() { return {space().fourier.spectrum_shape()}; }

  void save() {
    const bool stop = context_.ranks.any(context_.stop_requested());
    if (!stop && step_ > 0 && !checkpoint_.is_due()) return;
    checkpoint_.save([&](FieldWriter& file) {
      file.write_numbers("schedule", schedule_.to_numbers());
      file.write_numbers("step", std::array{static_cast<double>(step_)});
      // Only the root's text counts: the ranks' clocks differ.
      file.write_text("newton_steps", context_.ranks.broadcast(to_text(steps_)));
      write_fields(file, "spectrum", *objective().velocity(), spectrum_grid(), "solver");
      if (safe_velocity_) write_fields(file, "safe_spectrum", *safe_velocity_, spectrum_grid(), "solver");
      level_->save(file);
    });
    if (!stop) return;
    checkpoint_.finish_saving();
    throw Interrupted("Stopped after Newton step {}. Run again to resume from there.", steps_.size());
  }

  bool resume() {
    const std::optional<FieldReader> file = checkpoint_.open();
    if (!file) return false;
    schedule_.restore(file->read_numbers("schedule"));
    step_ = static_cast<Index>(file->read_numbers("step").at(0));
    steps_ = newton_steps_from_text(file->read_text("newton_steps"));
    level_ = make_level_(schedule_.level());
    level_->restore(*file);
    objective().move_to(shared(read_fields(*file, "spectrum", 3, space().engine)));
    if (file->has("safe_spectrum"))
      safe_velocity_ = shared(read_fields(*file, "safe_spectrum", 3, space().engine));
    context_.log.info("Resuming from the checkpoint after Newton step {}.", steps_.size());
    return true;
  }

  Solution solution() {
    stepper_->finish();
    checkpoint_.finish_saving();
    safe_velocity_.reset();
    // A first level has the whole way to go, so its travel says nothing.
    const bool refined = steps_.front().resolution_um != steps_.back().resolution_um;
    const double travel_um = refined ? level_->travel_um() : 0;
    Solution result = solution_of(std::move(level_));
    result.travel_um = travel_um;
    result.beta = schedule_.searching() ? schedule_.smallest_safe_beta() : schedule_.beta();
    result.inner_iterations = inner_iterations_;
    result.steps = std::move(steps_);
    result.distance_to_go = distance_;
    return result;
  }

  const LevelMaker& make_level_;
  const RegisterSettings& settings_;
  const Context& context_;
  std::unique_ptr<Stepper> stepper_;
  Checkpoint checkpoint_;
  Schedule schedule_;
  std::unique_ptr<Level> level_;
  Index step_ = 0;  // within the present solve
  SharedSpectrum safe_velocity_;
  std::vector<NewtonRecord> steps_;
  Index inner_iterations_ = 0;
  double first_distance_ = 0;
  double distance_ = 0;  // to go, after the last step
};

}  // namespace

Solution solve_levels(const LevelMaker& make_level, Index levels, const RegisterJob& job,
                      const Context& context) {
  return Continuation(make_level, levels, job, context).run();
}

}  // namespace pellucid
