#include "workflows/pipeline/steps/graph.hpp"

#include <set>

#include "workflows/config/keys.hpp"

namespace pellucid {

Graph::Graph(Config settings, Context resources, const Log& remarks)
    : config(std::move(settings)),
      context(std::move(resources)),
      layout(config),
      headers(config, remarks, context),
      spelt_keys(settings_of(config)) {
  add_ingest_steps(*this);
  add_channel_steps(*this);
  add_solver_steps(*this);
  add_detect_steps(*this);
  add_export_steps(*this);
  const Settings defaults = default_settings(config.preset);
  for (Step& step : steps) {
    for (const auto& [key, value] : step.settings) {
      if (!config.given.contains(key) && defaults.contains(key) && defaults.at(key) == value)
        step.defaulted.insert(key);
    }
  }
}

std::vector<std::string> Graph::channel_names() const {
  std::vector<std::string> names{kSpecimenChannel};
  for (const auto& channel : config.channels) names.push_back(channel.first);
  return names;
}

std::vector<const Step*> Graph::ancestry(const std::string& step) const {
  std::set<std::string> wanted{step};
  std::vector<const Step*> found;
  for (auto later = steps.rbegin(); later != steps.rend(); ++later) {
    if (!wanted.contains(later->name)) continue;
    wanted.insert(later->builds_on.begin(), later->builds_on.end());
    found.insert(found.begin(), &*later);
  }
  return found;
}

const Registration& Graph::registration() const {
  if (registration_) return *registration_;
  return registration_.emplace(RegistrationFiles{layout.transform(), layout.atlas(), layout.specimen()},
                               context);
}

}  // namespace pellucid
