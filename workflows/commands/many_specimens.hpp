#pragma once

#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/steps/study_graph.hpp"

/// The commands that read the results of many specimens. All of it is for the root alone.
namespace pellucid {

/// OUT, CONFIG..., --exclude, --skip-unfinished and --set.
std::vector<Parameter> many_specimens_parameters(const std::string& help_for_out,
                                                 const std::string& help_for_config);
/// Every specimen of those files.
std::vector<Config> all_configs(const Arguments& arguments, const std::vector<std::string>& overrides);

/// Where files such as mouse1/brain.yaml and mouse2/brain.yaml give no name, their folders do.
std::string distinct_name(const Config& config, const std::vector<Config>& all);

/// Those that are not to be read.
struct LeftOut {
  std::vector<std::string> names{};
  bool unfinished = false;

  static LeftOut by(const Arguments& arguments) {
    return {arguments.all("--exclude"), arguments.has("--skip-unfinished")};
  }
};

/// Adds each specimen whose summary is finished, and with it the steps that `also_needed` names. Another is
/// an InputError or, if such are left out, a warning.
void add_finished(StudyGraph& study, const std::vector<Config>& configs, const LeftOut& left_out,
                  const std::function<std::vector<std::string>(const Graph&)>& also_needed);

/// A sentence on the first two specimens that name one results folder, or nothing.
std::string describe_shared_results(const std::vector<Config>& configs);

/// Does what `pellucid collect` does.
void collect_specimens(const std::vector<Config>& configs, const std::filesystem::path& output,
                       const LeftOut& left_out, const Context& context);

/// Both do what `pellucid compare` does, and return what it prints.
std::string compare_specimens(const std::vector<Config>& configs, const std::filesystem::path& folder,
                              LeftOut left_out, const Context& context);
std::string compare_collected(const std::filesystem::path& table, const std::filesystem::path& folder,
                              CompareConfig settings, const LeftOut& left_out, const Context& context);

/// Whether `compare` takes a file for a table, and not for a configuration.
bool is_table(const std::filesystem::path& file);

}  // namespace pellucid
