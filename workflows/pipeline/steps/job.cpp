#include "workflows/pipeline/steps/job.hpp"

#include "workflows/pipeline/records/own_files.hpp"

namespace pellucid {

void SearchJob::run(const Attempt& attempt) const {
  Pass pass(attempt.context);
  lead(pass, attempt);
  pass.run();
  if (attempt.context.ranks.is_root()) pass.finish(0);
}

void attach(std::shared_ptr<const StepJob> job, Headers& headers, const Context& context, Step& step) {
  const auto run = [job, &context, identity = step](bool resume, const Provenance& provenance) {
    if (!identity.staged) return job->run({context, provenance, resume});
    write_staged(identity, context, [&](const std::filesystem::path& twin) {
      job->run({context, provenance, resume, twin});
    });
  };
  const auto foresee = [job, &headers, &context](bool alone) {
    return job->foresee({headers, context, alone});
  };
  step.run = std::bind_front(run, true);
  step.run_afresh = std::bind_front(run, false);
  step.foresee = std::bind_front(foresee, false);
  step.foresee_alone = std::bind_front(foresee, true);
  step.start_ahead = std::bind_front(&StepJob::start_ahead, job, std::cref(context));
  step.verify = std::bind_front(&StepJob::verify, job);
  step.resumable_bytes = std::bind_front(&StepJob::resumable_bytes, job);
  step.tidy = std::bind_front(&StepJob::tidy, job);
  if (const auto search = std::dynamic_pointer_cast<const SearchJob>(job)) {
    step.lead_pass = [search, &context](Pass& pass, const Provenance& provenance, bool resume) {
      search->lead(pass, {context, provenance, resume});
    };
  }
  if (const auto follower = std::dynamic_pointer_cast<const PassFollower>(job))
    step.follow_pass = [follower, &context](Pass& pass) { follower->follow(pass, context); };
  step.correction = std::bind_front(&StepJob::correction, std::move(job));
}

}  // namespace pellucid
