#include "workflows/pipeline/jobs/compare.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/statistics/normalisation.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

void check_is_no_file(const fs::path& folder) {
  if (fs::exists(folder) && !fs::is_directory(folder)) {
    throw InputError("'{}' is a file. Name the folder for the results first: compare OUT CONFIG...",
                     folder.string());
  }
}

void check_compared(const std::vector<Config>& configs, const fs::path& folder) {
  check_is_no_file(folder);
  for (const Config& config : configs) {
    std::error_code absent;
    if (fs::equivalent(config.output, folder, absent) ||
        fs::equivalent(config.output, folder / "maps", absent)) {
      throw InputError("'{}' holds the results of '{}'. Give the comparison a folder of its own.",
                       folder.string(), config.specimen.name);
    }
  }
  if (const std::string twice = describe_shared_results(configs); !twice.empty())
    throw InputError("{}", twice);
}

/// Several files may each give some of the keys, but none in two ways.
CompareConfig agreed_settings(const std::vector<Config>& configs) {
  Config agreed;
  std::map<std::string, const Config*> giver;
  for (const Key& key : keys_of(agreed)) {
    if (!key.name.starts_with("compare.")) continue;
    for (const Config& config : configs) {
      if (!config.given.contains(key.name)) continue;
      Config own;
      own.compare = config.compare;
      const std::string text = settings_of(own).at(key.name);
      if (const auto [first, is_new] = giver.try_emplace(key.name, &config);
          !is_new && key.binding.show() != text) {
        throw InputError("{} is {} in '{}', but {} in '{}'. Set it alike, or in one of them.", key.name,
                         key.binding.show(), first->second->file.string(), text, config.file.string());
      }
      key.binding.read(parse_yaml(text, key.name));
    }
  }
  return agreed.compare;
}

/// Those of the settings, and then the others.
std::vector<std::string> all_left_out(const CompareConfig& settings, const LeftOut& left_out) {
  std::vector<std::string> names;
  for (const std::vector<std::string>* list : {&settings.exclude, &left_out.names}) {
    for (const std::string& name : *list) {
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    }
  }
  return names;
}

std::string with_pointer_to_page(const std::string& findings, const fs::path& folder) {
  return fmt::format("{}Open '{}' to see them all.\n", findings, (folder / "report.html").string());
}

constexpr std::array kOptionsForKeys{"model", "normalise", "regions", "measures"};

void compare_as_asked(const Arguments& arguments, const Context& launch) {
  std::vector<std::string> overrides = arguments.all("--set");
  for (const std::string key : kOptionsForKeys) {
    if (arguments.has("--" + key))
      overrides.push_back(fmt::format("compare.{}={}", key, arguments.one("--" + key)));
  }
  const std::vector<std::string>& inputs = arguments.all("CONFIG");
  const bool of_table = std::ranges::any_of(inputs, is_table);
  if (of_table && inputs.size() > 1)
    throw InputError(
        "A table is compared by itself. Put all the specimens in it, or name configurations alone.");
  const std::vector<Config> configs = of_table
                                          ? std::vector{load_sections(overrides, {"compare", "resources"})}
                                          : all_configs(arguments, overrides);
  Context alone = context_for(configs.front(), launch);
  alone.ranks = {};
  do_on_root(launch, [&] {
    const fs::path folder = arguments.one("OUT");
    print_result(alone, of_table ? compare_collected(inputs[0], folder, configs[0].compare,
                                                     LeftOut::by(arguments), alone)
                                 : compare_specimens(configs, folder, LeftOut::by(arguments), alone));
  });
}

}  // namespace

bool is_table(const fs::path& file) {
  const std::string ending = to_lower(file.extension().string());
  return ending == ".csv" || ending == ".tsv";
}

std::string compare_specimens(const std::vector<Config>& configs, const fs::path& folder, LeftOut left_out,
                              const Context& context) {
  check_compared(configs, folder);
  CompareConfig settings = agreed_settings(configs);
  left_out.names = settings.exclude = all_left_out(settings, left_out);
  StudyGraph study(context);
  add_finished(study, configs, left_out, jobs::compared_steps);
  std::string findings;
  std::vector<study::Subject> listed;
  listed.reserve(configs.size());
  for (const Config& config : configs)
    listed.push_back({distinct_name(config, configs), config.specimen.group, config.specimen.traits});
  jobs::plan_comparison(study, folder, settings, listed, findings);
  study.run();
  return with_pointer_to_page(findings, folder);
}

std::string compare_collected(const fs::path& table, const fs::path& folder, CompareConfig settings,
                              const LeftOut& left_out, const Context& context) {
  check_is_no_file(folder);
  if (!fs::is_regular_file(table))
    throw InputError("There is no table '{}'. Check its path.", table.string());
  settings.exclude = all_left_out(settings, left_out);
  StudyGraph study(context);
  std::string findings;
  jobs::plan_table_comparison(study, table, folder, settings, findings);
  study.run();
  return with_pointer_to_page(findings, folder);
}

Command compare_command() {
  using enum Parameter::Kind;
  std::vector<Parameter> parameters = many_specimens_parameters(
      "The folder to write", "Configurations of specimens or studies, or one .csv table in collect's form");
  parameters.insert(
      parameters.begin() + 2,
      {{"--model", kOptional, "One of R's formulas, of group, hemisphere and traits", "FORMULA"},
       {"--normalise",
        kOptional,
        "Divide each animal by its median ratio or its total",
        "HOW",
        {study::kNormalisationNames.begin(), study::kNormalisationNames.end()}},
       {"--regions", kOptional, "Those to test: all, summary, or a list by acronym, name or id", "LIST"},
       {"--measures", kOptional, "Those to test, such as cells_count,cfos_mean", "LIST"}});
  return {"compare",
          "Test every region and voxel for differences between specimens",
          parameters,
          {"pellucid compare comparison study.yaml",
           "pellucid compare comparison study.yaml --model '~ group + batch' --normalise median",
           "pellucid compare comparison counts.csv --model '~ group * sex' --regions summary"},
          compare_as_asked};
}

}  // namespace pellucid
