#pragma once

#include <functional>
#include <string>

#include "core/runtime/context.hpp"

namespace pellucid {

enum ExitStatus : int { kDone = 0, kOtherFailure = 1, kInputAtFault = 2, kUntrusted = 3 };

struct Outcome {
  ExitStatus status = kDone;
  std::string message{};
  bool interrupted = false;
};

/// Runs `work` on every rank and gives all of them the same outcome: that of the first rank that threw.
///
/// When some ranks throw while the others are still inside `work`, where they may wait for them for ever,
/// one rank prints its message and ends the job with its status. A message starts with `heading`.
Outcome attempt(const Context& context, const std::function<void()>& work, const std::string& heading = "");

/// Runs `work` on the root alone. Every rank gets its text, or throws its exception.
std::string on_root(const Context& context, const std::function<std::string()>& work);
void do_on_root(const Context& context, const std::function<void()>& work);

/// Throws the exception that a failed outcome stands for.
[[noreturn]] void throw_failure(const Outcome& outcome);

}  // namespace pellucid
