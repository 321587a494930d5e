#pragma once

#include "export/tables/summary.hpp"
#include "workflows/pipeline/steps/headers.hpp"

namespace pellucid {

/// The steps that other steps, and commands, refer to.
namespace step_names {
inline constexpr const char* kAtlas = "ingest atlas";
inline constexpr const char* kIgnoreMask = "ingest the ignore mask";
inline constexpr const char* kExcludeMask = "ingest the exclude mask";
inline constexpr const char* kPlaceTiles = "place the tiles";
inline constexpr const char* kAlign = "align";
inline constexpr const char* kFirstFit = "register to the atlas alone";
inline constexpr const char* kRegister = "register";
inline constexpr const char* kRegions = "export regions.csv";
inline constexpr const char* kReport = "export report.html";
inline constexpr const char* kSummary = "export summary.json";
inline std::string channel(const std::string& name) {
  return name == kSpecimenChannel ? "ingest specimen" : "ingest channel " + name;
}
inline std::string parcellation(const std::string& name) { return "ingest parcellation " + name; }
inline std::string channel_alignment(const std::string& name) { return "align channel " + name; }
inline std::string detection(const std::string& name) { return "detect " + name; }
inline std::string segmentation(const std::string& name) { return "segment " + name; }
/// `output` is within the results.
inline std::string export_of(const std::filesystem::path& output) { return "export " + output.string(); }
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
  /// The steps that a channel's voxels and its place come from.
  std::vector<std::string> steps_of_channel(const std::string& name) const;
  /// The following need those steps finished. An empty name is the specimen's.
  Channel channel(const std::string& name) const;
  /// The registration on that channel's raw voxels.
  Registration registration_of(const std::string& channel_name) const {
    return {registration(), channel(channel_name), context};
  }
  /// Of the further channels. Those that are not aligned are checked on first use, with a warning if they are
  /// off. Root only.
  const std::vector<FittedChannel>& fitted_channels() const;

  const Config config;
  const Context context;
  const Layout layout;
  Headers headers;
  /// Each after those that it builds on.
  std::vector<Step> steps;
  /// Each key's value as YAML.
  const std::map<std::string, std::string> spelt_keys;

 private:
  mutable std::optional<Registration> registration_;
  /// By the channel whose voxels they are of.
  mutable std::map<std::string, std::shared_ptr<SiteSpool>> spools_;
  mutable std::optional<std::vector<FittedChannel>> fitted_channels_;
};

/// Of the finest level: what `align` chose, if it is `aligned`, or else what it will choose. Root only.
double solver_resolution_um(Graph& graph, bool aligned);

/// An ingested channel, and where it lies.
Channel stored_channel(const Layout& layout, const std::string& name, bool aligned);

/// The rows of `specimen.landmarks`. Throws InputError for one that lies outside either image.
std::vector<Landmark> read_landmarks(Graph& graph);

/// Of an entry of `detect`, of a segment's objects, or of `points` with `from`, within the results.
inline std::filesystem::path cell_table(const std::string& name) {
  return std::filesystem::path("cells") / (name + ".csv");
}

/// Of an entry of `points`, within the results.
Destination density_destination(const Config& config, const std::string& points);

/// Of an entry of `segment`, and of `tracks`.
inline Destination fraction_destination(const Config& config, const std::string& segment) {
  return {std::filesystem::path("segments") / (segment + "_fraction"), config.exports.format};
}
inline std::filesystem::path track_table(const std::string& name) {
  return std::filesystem::path("tracks") / (name + ".csv");
}

void add_ingest_steps(Graph& graph);
void add_solver_steps(Graph& graph);
void add_channel_steps(Graph& graph);
void add_detect_steps(Graph& graph);
void add_export_steps(Graph& graph);

}  // namespace pellucid
