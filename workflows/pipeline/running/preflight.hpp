#pragma once

#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {

/// What some steps will need, stage by stage.
struct Forecast {
  std::map<Stage, Needs> stages;

  /// Checks the steps' headers, and that none would write over an input. Root only.
  /// `resumed` gives the fingerprint of the attempts that a step would go on from, if any.
  static Forecast of(const std::vector<const Step*>& steps, const Graph& graph,
                     const std::function<std::string(const Step&)>& resumed = {});
  Index disk_bytes() const;
  /// Throws InputError, with the amount needed and what to change, if memory or disk will not do.
  void check_fits(const Graph& graph) const;

  std::map<std::string, double> core_seconds{};  ///< by step
};

/// How long all threads of all ranks take over it.
double wall_seconds(double core_seconds, const Context& context);

}  // namespace pellucid
