#include "workflows/pipeline/running/failure.hpp"

#include <thread>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "core/runtime/waiting.hpp"

namespace pellucid {
namespace {

/// How long a rank that has thrown waits for the others. After a signal, they may be saving their work.
constexpr double kPatienceSeconds = 3;
constexpr double kPatienceAfterSignalSeconds = 30;

Outcome catch_failure(const std::function<void()>& work) {
  try {
    work();
    return {};
  } catch (const InputError& failure) {
    return {kInputAtFault, failure.what()};
  } catch (const UntrustedResult& failure) {
    return {kUntrusted, failure.what()};
  } catch (const Interrupted& failure) {
    return {kOtherFailure, failure.what(), true};
  } catch (const std::bad_alloc&) {
    return {kOtherFailure,
            "Out of memory. Set resources.memory_gb to what is really free, or choose a coarser "
            "registration.resolution_um; finished work is kept."};
  } catch (const std::exception& failure) {
    return {kOtherFailure, failure.what()};
  }
}

Outcome broadcast(const Outcome& outcome, int source, const Ranks& ranks) {
  // A byte for the status, one for the interruption, and the message.
  const std::string text = ranks.broadcast_from(
      source, std::string{static_cast<char>(outcome.status), static_cast<char>(outcome.interrupted)} +
                  outcome.message);
  return {static_cast<ExitStatus>(text[0]), text.substr(2), text[1] != 0};
}

bool arrives_within(MPI_Request& request, double seconds) {
  int arrived = 0;
  for (const Stopwatch clock; clock.seconds() < seconds;) {
    MPI_Test(&request, &arrived, MPI_STATUS_IGNORE);
    if (arrived != 0) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return arrived != 0;
}

/// Ends the job. Stranded ranks tell those after them, so that the first alone speaks.
void abort_job(const Outcome& outcome, const Context& context, MPI_Comm channel) {
  const Ranks& ranks = context.ranks;
  std::vector<MPI_Request> notices(ranks.size());
  for (int later = ranks.rank() + 1; later < ranks.size(); ++later) {
    MPI_Isend(nullptr, 0, MPI_BYTE, later, 0, channel, &notices[later]);
  }
  MPI_Request earlier = MPI_REQUEST_NULL;
  MPI_Irecv(nullptr, 0, MPI_BYTE, MPI_ANY_SOURCE, 0, channel, &earlier);
  if (arrives_within(earlier, 0.5)) std::this_thread::sleep_for(std::chrono::seconds(10));
  (ranks.is_root() ? context.log : Log::to_standard_error()).info("Error: {}", outcome.message);
  MPI_Abort(ranks.communicator(), outcome.status);
}

}  // namespace

Outcome attempt(const Context& context, const std::function<void()>& work, const std::string& heading) {
  const Ranks& ranks = context.ranks;
  // A communicator of its own cannot be confused with a collective call that `work` left open.
  MPI_Comm channel = MPI_COMM_NULL;
  if (ranks.size() > 1) MPI_Comm_dup(ranks.communicator(), &channel);
  Outcome outcome = catch_failure(work);
  outcome.message.insert(0, heading);
  if (ranks.size() == 1) return outcome;
  int first_failed = outcome.status == kDone ? ranks.size() : ranks.rank();
  MPI_Request agreement = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &first_failed, 1, MPI_INT, MPI_MIN, channel, &agreement);
  if (outcome.status != kDone &&
      !arrives_within(agreement, outcome.interrupted ? kPatienceAfterSignalSeconds : kPatienceSeconds)) {
    abort_job(outcome, context, channel);
  }
  wait_for({&agreement, 1});
  if (first_failed < ranks.size()) outcome = broadcast(outcome, first_failed, Ranks(channel));
  MPI_Comm_free(&channel);
  return outcome;
}

std::string on_root(const Context& context, const std::function<std::string()>& work) {
  std::string text;
  Outcome outcome;
  if (context.ranks.is_root()) outcome = catch_failure([&] { text = work(); });
  outcome = broadcast(outcome, 0, context.ranks);
  if (outcome.status != kDone) throw_failure(outcome);
  return context.ranks.broadcast(text);
}

void do_on_root(const Context& context, const std::function<void()>& work) {
  on_root(context, [&] {
    work();
    return "";
  });
}

void throw_failure(const Outcome& outcome) {
  if (outcome.interrupted) throw Interrupted("{}", outcome.message);
  if (outcome.status == kInputAtFault) throw InputError("{}", outcome.message);
  if (outcome.status == kUntrusted) throw UntrustedResult("{}", outcome.message);
  throw Error("{}", outcome.message);
}

}  // namespace pellucid
