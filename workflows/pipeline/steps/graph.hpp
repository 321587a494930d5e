#pragma once

#include "export/registration.hpp"
#include "workflows/pipeline/steps/headers.hpp"

namespace pellucid {

/// The steps that other steps, and commands, refer to.
namespace step_names {
inline constexpr const char* kAtlas = "ingest atlas";
inline constexpr const char* kIgnoreMask = "ingest the ignore mask";
inline constexpr const char* kExcludeMask = "ingest the exclude mask";
inline constexpr const char* kAlign = "align";
inline constexpr const char* kRegister = "register";
inline constexpr const char* kRegions = "export regions.csv";
inline constexpr const char* kReport = "export report.html";
inline constexpr const char* kSummary = "export summary.json";
inline std::string channel(const std::string& name) {
  return name == kSpecimenChannel ? "ingest specimen" : "ingest channel " + name;
}
}  // namespace step_names

/// One specimen's steps, and what they share. Making it reads no file.
class Graph {
 public:
  /// `context` has its resources. What the headers' readers have to say goes to `remarks`.
  Graph(Config settings, Context resources, const Log& remarks = Log::silent());
  Graph(const Graph&) = delete;
  Graph& operator=(const Graph&) = delete;

  /// The registered image first.
  std::vector<std::string> channel_names() const;
  /// `step`, and all that it builds on however indirectly, in order.
  std::vector<const Step*> ancestry(const std::string& step) const;

  /// Opened on first use, which must come after register. Exports share its caches. Not collective.
  const Registration& registration() const;

  const Config config;
  const Context context;
  const Layout layout;
  Headers headers;
  /// Each after those that it builds on.
  std::vector<Step> steps;

 private:
  mutable std::optional<Registration> registration_;
};

/// Of the finest level: what `align` chose, if it is `aligned`, or else what it will choose. Root only.
double solver_resolution_um(Graph& graph, bool aligned);

void add_ingest_steps(Graph& graph);
void add_solver_steps(Graph& graph);
void add_export_steps(Graph& graph);

}  // namespace pellucid
