#include "workflows/commands/shared.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/resources.hpp"

namespace pellucid {

Parameter set_parameter() {
  return {"--set", Parameter::Kind::kRepeated, "Replace a key of the configuration; may be repeated",
          "KEY=VALUE"};
}

std::vector<Parameter> config_parameters(const std::vector<Parameter>& others) {
  std::vector<Parameter> parameters{{"CONFIG", Parameter::Kind::kRequired, "A YAML configuration"}};
  parameters.insert(parameters.end(), others.begin(), others.end());
  parameters.push_back(set_parameter());
  parameters.push_back(
      {"--specimen", Parameter::Kind::kRepeated, "In a study, only this specimen; may be repeated", "NAME"});
  return parameters;
}

std::vector<Config> chosen_configs(const Arguments& arguments) {
  return chosen_configs(load_configs(arguments.one("CONFIG"), arguments.all("--set")),
                        arguments.all("--specimen"));
}

std::vector<Config> chosen_configs(const std::vector<Config>& all, const std::vector<std::string>& wanted) {
  if (wanted.empty()) return all;
  std::vector<std::string> names;
  std::ranges::transform(all, std::back_inserter(names),
                         [](const Config& each) { return each.specimen.name; });
  std::vector<Config> chosen;
  for (const std::string& name : wanted) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) {
      throw InputError("'{}' has no specimen '{}'. It has: {}.", all.front().file.string(), name,
                       fmt::join(names, ", "));
    }
    chosen.push_back(all[found - names.begin()]);
  }
  return chosen;
}

Context context_for(const Config& config, const Context& context) {
  return with_resources(context, config.resources.threads, config.resources.memory_gb);
}

void for_each_specimen(const std::vector<Config>& configs, const Context& context,
                       const std::function<void(const Config&)>& work) {
  if (configs.size() == 1) return work(configs.front());
  std::vector<std::string> failures;
  ExitStatus gravest = kUntrusted;
  for (const Config& config : configs) {
    const Outcome outcome = attempt(context, [&] { work(config); });
    if (outcome.interrupted) throw_failure(outcome);
    if (outcome.status != kDone) {
      context.log.info("Error in '{}': {}", config.specimen.name, outcome.message);
      failures.push_back(config.specimen.name);
      gravest = std::min(gravest, outcome.status);
    }
    // What follows does not belong in this specimen's log.
    context.log.copy_to({});
  }
  if (failures.empty()) return;
  throw_failure({gravest, fmt::format("{} of {} specimens failed: {}.", failures.size(), configs.size(),
                                      fmt::join(failures, ", "))});
}

double positive_option(const Arguments& arguments, const std::string& name, double otherwise) {
  if (!arguments.has(name)) return otherwise;
  const double value = parse_number(arguments.one(name)).value_or(0);
  if (!(value > 0 && value < 1e9))
    throw InputError("{} is '{}', but must be a positive number.", name, arguments.one(name));
  return value;
}

Parameter channel_parameter() {
  return {"--channel", Parameter::Kind::kOptional, "A channel's number, from 0, or a part of its name", "N"};
}

Parameter voxel_size_parameter() {
  return {"--voxel-size", Parameter::Kind::kTriple, "In µm; replaces what the header says", "Z Y X"};
}

VolumeRequest requested_volume(const Arguments& arguments, const std::string& path) {
  VolumeRequest request{arguments.one(path), arguments.one("--channel")};
  if (!arguments.has("--voxel-size")) return request;
  const std::vector<std::string>& words = arguments.all("--voxel-size");
  Real3 sizes{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    sizes[axis] = words.size() == 3 ? parse_number(words[axis]).value_or(0) : 0;
    if (!(sizes[axis] > 0 && sizes[axis] < 1e9)) {
      throw InputError("--voxel-size is '{}', but must be three positive numbers, in µm.",
                       fmt::join(words, " "));
    }
  }
  request.voxel_size_um = sizes;
  return request;
}

std::filesystem::path named_volume(const std::filesystem::path& output) {
  return output.has_filename() ? output : output.parent_path();
}

ScratchFolder::ScratchFolder(const std::filesystem::path& output, const std::string& ending,
                             const Context& context)
    : unpublished_(output.string() + ending, context.ranks) {
  do_on_root(context, [&] {
    for (const Temporary& left : temporaries_in(path().parent_path())) {
      if (left.abandoned && left.target.ends_with(ending)) std::filesystem::remove_all(left.path);
    }
  });
}

void refuse_overwriting(const std::vector<std::filesystem::path>& inputs,
                        const std::filesystem::path& output) {
  OutputGuard(inputs).check_volume(output);
}

}  // namespace pellucid
