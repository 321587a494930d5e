#pragma once

#include "workflows/pipeline/records/record.hpp"

namespace pellucid {

/// From the least to the most done.
enum class State { kNotStarted, kStale, kPartial, kFinished };

struct StepStatus {
  State state = State::kNotStarted;
  std::string why{};  ///< it is not finished
  Recipe recipe{};    ///< of the result that is wanted now
  std::string stamp{};
  std::optional<Record> record{};
  /// Keys whose files are absent, and are taken to be as the record has them.
  std::vector<std::string> offline{};
  /// What is wrong with its inputs, if they cannot be read at all.
  std::string obstacle{};

  bool finished() const { return state == State::kFinished; }
};

/// Compares what steps would make with what they have made. It only reads.
class Survey {
 public:
  Survey() = default;
  /// So that an upgrade redoes nothing, a record from before a key existed is taken to have that key's
  /// default, and a default that has changed since a record is no change.
  explicit Survey(std::map<std::string, std::string> defaults, std::string preset = "cleared")
      : defaults_(std::move(defaults)), preset_(std::move(preset)) {}

  /// For those who only use a result: it stands, whatever the environment's variables were when it was made.
  void disregard_environment() { heeds_environment_ = false; }

  /// Looks at a step anew. Those that it builds on must have been looked at.
  const StepStatus& look_at(const Step& step);
  const StepStatus& operator[](const std::string& step) const { return statuses_.at(step); }
  /// Takes over what another survey has found, with a prefix before each step's name.
  void adopt(const Survey& other, const std::string& prefix);

  /// The key of one of a step's inputs that has been written to, or has gone, since it was fingerprinted.
  std::optional<std::string> changed_input(const Step& step) const;

 private:
  void digest_input(const Input& input, StepStatus& status);
  /// The recipe that the record would have, had it been made with today's defaults.
  Recipe with_present_defaults(const Record& record, const Step& step) const;

  std::map<std::string, std::string> defaults_;
  std::string preset_;
  std::map<std::string, StepStatus> statuses_;
  std::map<std::string, std::string> digests_, glances_;
  bool heeds_environment_ = true;
};

}  // namespace pellucid
