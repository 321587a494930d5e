#include "workflows/commands/marking.hpp"

#include <fmt/ranges.h>

#include "core/text/text.hpp"
#include "export/marking/marking_page.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/runner.hpp"
#include "workflows/version.hpp"

namespace pellucid {

std::string entry_of_detect(const Config& config, const std::string& wanted, std::string_view how) {
  if (config.detect.contains(wanted)) return wanted;
  if (wanted.empty() && config.detect.size() == 1) return config.detect.begin()->first;
  if (config.detect.empty())
    throw InputError("'{}' finds no cells. Give it an entry of `detect`, and run it.", config.file.string());
  std::vector<std::string> names;
  names.reserve(config.detect.size());
  for (const auto& entry : config.detect) names.push_back(entry.first);
  throw InputError("The entries of `detect` in '{}' are '{}'. Name one of them with {}.",
                   config.file.string(), fmt::join(names, "', '"), how);
}

marking::Questions ask_about(const std::vector<Config>& configs, const std::string& entry,
                             const marking::Amounts& amounts, const Context& context) {
  const std::string name = entry_of_detect(configs.at(0), entry, "--detect"),
                    step = step_names::detection(name);
  std::vector<marking::Animal> animals;
  for (const Config& config : configs) {
    const DetectConfig& own = config.detect.at(entry_of_detect(config, name, "--detect"));
    if (own.size.diameter_um != configs.front().detect.at(name).size.diameter_um) {
      throw InputError("detect.{}.diameter_um differs between '{}' and '{}'. One model serves one diameter.",
                       name, configs.front().specimen.name, config.specimen.name);
    }
    const Graph graph(config, context);
    require_finished(graph, survey_steps(graph, step), step);
    const Layout& layout = graph.layout;
    require_features(layout.peaks(name));
    animals.push_back({config.name_in_marks(),
                       config.specimen.group,
                       std::filesystem::absolute(config.file),
                       {layout.transform(), layout.atlas(), layout.specimen()},
                       graph.channel(own.channel),
                       layout.peaks(name)});
  }
  return marking::ask(std::move(animals), name, amounts, context);
}

void write_marking(const std::vector<Config>& configs, const std::string& entry,
                   const marking::Amounts& amounts, const std::filesystem::path& output,
                   const Context& context) {
  if (to_lower(output.extension().string()) != ".html")
    throw InputError("'{}' must end in .html. Name the page first: mark OUT.html CONFIG...", output.string());
  OutputGuard guard;
  for (const Config& config : configs) guard.protect_results(Graph(config, context));
  guard.check_volume(output);
  marking::check_replaceable(output);
  const marking::Questions questions = ask_about(configs, entry, amounts, context);
  marking::write_page(questions, program_version(), output);
  context.log.info("Open '{}' in a browser. It has {} candidates and {} tiles.", output.string(),
                   questions.candidates.size(), questions.tiles.size());
}

}  // namespace pellucid
