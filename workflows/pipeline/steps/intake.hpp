#pragma once

#include "export/measures/region_rows.hpp"
#include "export/points/cell_measures.hpp"
#include "export/segments/named_segment.hpp"
#include "export/tables/regions.hpp"
#include "workflows/config/keys.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {

/// Gives something once the steps that make it have finished, and not before.
template <class T>
using Later = std::function<T()>;

/// Hands a job what it asks for, and enters each thing in the step's recipe as it does. A job has no other
/// way to the configuration, the user's files or earlier results.
class Intake {
 public:
  /// In a step of a whole study, `prefix` tells one specimen's entries from another's.
  Intake(Graph& graph, Step& step, std::string prefix = "");

  /// Makes the step build on an earlier one. What that was given is then not entered again.
  void through(const std::string& earlier);

  // Settings

  template <class T>
  T setting(const std::string& key, T ExportConfig::*member) {
    enter_key(key);
    return graph_.config.exports.*member;
  }
  template <class T>
  T setting(const std::string& key, T SpecimenConfig::*member) {
    enter_key(key);
    return graph_.config.specimen.*member;
  }
  /// A part of a key, or what follows from some. `spell` gives its text, or nothing to leave it out of the
  /// recipe.
  template <class Read, class Spell>
  auto setting(const std::string& key, Read read, Spell spell) {
    auto value = read(graph_.config);
    if (const std::optional<std::string> text = spell(value)) enter_setting(key, *text);
    return value;
  }
  /// What an earlier step vouches for, or what may change without changing the result. It enters no recipe.
  template <class Read>
  auto unrecorded(Read read) const {
    return read(graph_.config);
  }
  /// Of an entry of `detect`.
  double threshold(const std::string& name);
  std::filesystem::path model(const std::string& name);
  OwnRegions own_regions();
  /// If it is given.
  std::optional<Real3> bregma_um();
  /// The specimen's ingest has its shape, and so this needs a step that builds on that.
  std::optional<PreviewConfig> preview() const { return graph_.config.preview; }
  AlignSettings align_settings();
  RegisterSettings register_settings();
  /// Where the work is done and how large it may be. These change results by rounding or resolution alone,
  /// which a step allows for by not being repeatable.
  DeviceChoice device() const { return graph_.config.resources.device; }
  const RegisterSettings& planned_registration() const { return graph_.config.registration; }

  /// Whether `registration.template` is this study's own, and so may not exist yet.
  bool template_is_made_here() const { return graph_.config.registration_template.of_study; }

  // The user's files

  /// Empty if the key is not set.
  std::filesystem::path file(const std::string& key,
                             const std::function<std::filesystem::path(const Config&)>& read);
  /// For `volume`.
  std::filesystem::path path(std::filesystem::path SpecimenConfig::*member) const {
    return graph_.config.specimen.*member;
  }
  /// Opens the very files that were fingerprinted. The reader's remarks go to the log that it is given.
  std::function<OpenedVolume(const Log&)> volume(const std::string& key, const VolumeRequest& request);
  /// The same for what `specimen.stitch` makes tiles. It gives null for a plain volume.
  using TileOpener = std::function<const tiles::TileSet*(const Log&)>;
  TileOpener tiles(const std::string& key, const VolumeRequest& request);
  /// For the step that places them to call when it has.
  std::function<void()> note_tiles_placed() const;
  std::function<OpenedAtlas(const Log&)> atlas_files();
  /// Of a channel or of the specimen, with the voxel size that holds for it.
  Later<VolumeInfo> header_of(const std::string& channel);
  Later<std::vector<Landmark>> landmarks();
  /// An entry of `points` or `detect`, or a segment's objects.
  NamedPoints points(const std::string& name);

  // Earlier results

  bool has(const std::string& earlier) const;
  /// A file that an earlier step writes: by default its first.
  std::filesystem::path output_of(const std::string& earlier, std::size_t number = 0);
  /// Its voxels and its place. An empty name is the specimen's.
  Later<Channel> channel(const std::string& name);
  /// The same with what its zeros stand for, as a measure needs it.
  Later<Channel> measured_channel(const std::string& name);
  /// The registered image first. Asking for each makes the step depend on the list.
  std::vector<std::string> channel_names() const { return graph_.channel_names(); }
  std::vector<std::string> point_names() const;
  /// Whether a step writes the set's table.
  bool makes_points(const std::string& name) const { return !graph_.config.points.contains(name); }
  std::vector<std::string> segment_names() const;
  Later<NamedSegment> segment(const std::string& name);
  std::vector<std::string> track_names() const;
  Later<tracks::TrackRequest> track(const std::string& name);
  /// What can be measured at that set's points.
  Later<CellMeasures> cell_measures(const std::string& name);
  /// All jobs share its caches.
  Later<const Registration&> registration();
  Later<const std::vector<FittedChannel>&> fitted_channels();
  /// What the steps before this one took, by their records.
  Later<std::vector<StageCost>> costs() const;

  // The step itself

  /// For naming outputs. What lies there is read through `output_of`.
  const Layout& layout() const { return graph_.layout; }
  /// The first is always written, and the others may be. Returns the file.
  std::filesystem::path writes(const std::filesystem::path& file);
  /// Makes the step an export, which writes these names within Attempt::folder.
  void exports(const std::vector<std::filesystem::path>& names);
  void resumes_from(const std::filesystem::path& file) { step_.resumes_from = file; }
  void lives_in(const std::filesystem::path& home) { step_.home = home; }
  /// A rerun may give another result, so what builds on it is redone too.
  void is_not_repeatable() { step_.repeatable = false; }
  /// It is left out after a failed verdict, unless the user says otherwise.
  void needs_trust() { step_.needs_trust = !graph_.config.exports.even_if_failed; }

 private:
  const Step& step_named(const std::string& name) const;
  Later<PlacedMask> placed_mask(const std::string& segment);
  void enter_key(const std::string& key);
  void enter_setting(const std::string& key, const std::string& text);
  void enter_input(Input input);
  void enter_step(const std::string& earlier);

  Graph& graph_;
  Step& step_;
  std::string prefix_;
  std::vector<const Step*> vouching_;
};

/// Ways to spell a setting.
namespace spelling {
template <class T>
std::string plain(const T& value) {
  return fmt::format("{}", value);
}
inline std::optional<std::string> unless_empty(const std::string& text) {
  return text.empty() ? std::nullopt : std::optional(text);
}
std::optional<std::string> voxel_size(const std::optional<Real3>& size);
}  // namespace spelling

}  // namespace pellucid
