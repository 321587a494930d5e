#include "workflows/pipeline/records/survey.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "workflows/pipeline/records/first_release.hpp"
#include "workflows/pipeline/records/own_files.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using Entries = std::map<std::string, std::string>;

constexpr std::size_t kMostReasons = 3;

/// Calls `tell(name, before, now)` for each entry that differs. An absent entry is empty.
template <class Tell>
void for_each_change(Entries before, Entries now, Tell tell) {
  for (const auto& entry : before) now.try_emplace(entry.first);
  for (const auto& [name, value] : now) {
    if (before[name] != value) tell(name, before[name], value);
  }
}

/// Empty if the recipes are alike.
std::string describe_changes(const Recipe& before, const Recipe& now) {
  std::vector<std::string> reasons;
  const auto shown = [](const std::string& value) { return value.empty() ? "nothing" : value; };
  for_each_change(before.settings, now.settings, [&](auto& key, auto& old_value, auto& new_value) {
    reasons.push_back(fmt::format("{} changed from {} to {}", key, shown(old_value), shown(new_value)));
  });
  for_each_change(before.inputs, now.inputs, [&](auto& key, auto& old_digest, auto& new_digest) {
    reasons.push_back(old_digest.empty()   ? key + " was added"
                      : new_digest.empty() ? key + " was removed"
                                           : "the files of " + key + " changed");
  });
  for_each_change(before.builds_on, now.builds_on, [&](auto& step, auto&, auto& new_stamp) {
    reasons.push_back(
        fmt::format(fmt::runtime(new_stamp.empty() ? "'{}' was removed" : "'{}' is newer"), step));
  });
  if (reasons.size() > kMostReasons) {
    reasons[kMostReasons] = fmt::format("and {} more", reasons.size() - kMostReasons);
    reasons.resize(kMostReasons + 1);
  }
  return fmt::format("{}", fmt::join(reasons, "; "));
}

/// Empty if the outputs are as the step left them.
std::string describe_damage(const Step& step, const Record& record) {
  for (const auto& [name, bytes] : record.output_bytes) {
    const fs::path output = step.home / name;
    if (!fs::exists(output)) return name + " is missing";
    if (!fs::is_directory(output) && static_cast<Index>(fs::file_size(output)) != bytes) {
      return name + " has been cut short or altered";
    }
  }
  if (std::string damage = describe_listed_damage(step); !damage.empty()) return damage;
  try {
    if (step.verify) step.verify();
  } catch (const InputError&) {
    // A file of a newer format, or someone else's, is not ours to replace.
    throw;
  } catch (const Error& failure) {
    return failure.what();
  }
  return "";
}

/// Gives `settings` the environment's variables as they were recorded.
void take_variables(const Entries& recorded, Entries& settings) {
  const auto is_variable = [](const auto& entry) { return entry.first.starts_with('$'); };
  std::erase_if(settings, is_variable);
  std::ranges::copy_if(recorded, std::inserter(settings, settings.end()), is_variable);
}

std::string digest_of(const Input& input) {
  if (input.digest) return input.digest();
  return input.unread ? digest_listing(input.files()) : digest_files(input.files());
}

bool same_files(const Input& input, const Record& record) {
  const auto recorded = record.input_names.find(input.key);
  return recorded != record.input_names.end() &&
         std::ranges::find_first_of(input.names, recorded->second) != input.names.end();
}

/// Whether a record from before arrangements were part of a digest had this one. Chunks seldom change places,
/// and its input's name tells of a dataset.
bool had_arrangement(const std::string& arrangement, const Input& input, const Record& record) {
  return arrangement.find("dataset ") == std::string::npos || same_files(input, record);
}

}  // namespace

void Survey::adopt(const Survey& other, const std::string& prefix) {
  for (const auto& [step, status] : other.statuses_)
    statuses_[prefix + step] = {status.state, status.why, {}, status.stamp};
}

std::optional<std::string> Survey::changed_input(const Step& step) const {
  for (const Input& input : step.inputs) {
    if (glances_.contains(input.key) && glances_.at(input.key) != glance_at_files(input.files()))
      return input.key;
  }
  return std::nullopt;
}

void Survey::digest_input(const Input& input, StepStatus& status) {
  std::string& digest = status.recipe.inputs[input.key];
  if (input.present()) {
    try {
      if (!digests_.contains(input.key)) {
        if (!input.digest) glances_[input.key] = glance_at_files(input.files());
        digests_.emplace(input.key, digest_of(input));
      }
      const std::string &contents = digests_.at(input.key),
                        arrangement = input.arrangement ? input.arrangement() : "";
      digest = arrangement.empty() ? contents : contents + ", " + arrangement;
      if (status.record) {
        const std::string& recorded = status.record->recipe.inputs[input.key];
        const bool of_first_release = !status.record->defaulted;
        if (digest != recorded && had_arrangement(arrangement, input, *status.record) &&
            (contents == recorded || (of_first_release && matches_without_sidecars(recorded, input.files()))))
          digest = recorded;
      }
    } catch (const InputError& failure) {
      status.obstacle = failure.what();
    }
  } else if (status.record && same_files(input, *status.record)) {
    digest = status.record->recipe.inputs[input.key];
    status.offline.push_back(input.key);
  } else {
    status.obstacle = fmt::format("{} is not there: '{}'", input.key, input.names.back());
  }
}

Recipe Survey::with_present_defaults(const Record& record, const Step& step) const {
  Recipe recipe = record.recipe;
  for (const auto& [key, value] : defaults_) {
    if (step.settings.contains(key)) recipe.settings.try_emplace(key, value);
  }
  for (const std::string& key :
       record.defaulted ? *record.defaulted : defaulted_in_first_release(record, preset_)) {
    if (step.defaulted.contains(key)) recipe.settings[key] = step.settings.at(key);
  }
  return recipe;
}

const StepStatus& Survey::look_at(const Step& step) {
  const History history = read_history(step);
  StepStatus status{.record = history.record};
  status.recipe.settings = step.settings;
  if (!heeds_environment_ && history.record)
    take_variables(history.record->recipe.settings, status.recipe.settings);
  for (const Input& input : step.inputs) digest_input(input, status);
  for (const std::string& earlier : step.builds_on) status.recipe.builds_on[earlier] = (*this)[earlier].stamp;
  const std::string fingerprint = status.recipe.fingerprint();

  if (history.unfinished == fingerprint) {
    status.state = State::kPartial;
    status.why = "an earlier run did not finish it";
  } else if (history.record) {
    Recipe recorded = with_present_defaults(*history.record, step);
    for (const std::string& earlier : step.unknown_to_old_results) {
      if (history.record->program_version.starts_with("0.2."))
        recorded.builds_on.try_emplace(earlier, status.recipe.builds_on.at(earlier));
    }
    status.why = describe_changes(recorded, status.recipe);
    if (status.why.empty() && history.outputs_touched) status.why = "an unfinished run replaced its output";
    if (status.why.empty()) status.why = describe_damage(step, *history.record);
    status.state = status.why.empty() ? State::kFinished : State::kStale;
  }
  if (!status.obstacle.empty()) status.why = status.obstacle;

  if (status.finished() && history.record) {
    status.stamp = history.record->stamp;
  } else {
    status.stamp = step.repeatable ? fingerprint : "to be made";
  }
  return statuses_[step.name] = std::move(status);
}

}  // namespace pellucid
