#pragma once

#include <map>
#include <memory>
#include <set>

#include "export/points/points.hpp"
#include "export/tracks/track_request.hpp"
#include "export/volumes/output_volume.hpp"
#include "ingest/lent_array.hpp"
#include "ingest/open_atlas.hpp"
#include "ingest/open_volume.hpp"
#include "solver/stages.hpp"
#include "store/cells/cell_file.hpp"
#include "store/segments/segment_shape.hpp"
#include "workflows/config/value.hpp"

namespace pellucid {

/// The name of the registered image among the channels.
inline constexpr const char* kSpecimenChannel = "specimen";

struct ChannelConfig {
  std::filesystem::path path;
  std::string channel;
  /// These are for further channels alone.
  std::optional<Real3> voxel_size_um{};
  ChannelAlignment align = ChannelAlignment::kNone;
  std::string lies_with{};     ///< the channel that `align` names, if it names one
  Zeros zeros = Zeros::kAuto;  ///< also the specimen's
  /// Of tiles, also the specimen's. With neither, the flat field is fitted.
  bool no_flat_field = false;
  std::filesystem::path flat_field{};

  /// Whether a step finds where it lies.
  bool is_placed() const { return align != ChannelAlignment::kNone || !lies_with.empty(); }
};

/// As configurations spell them, in the order of the enum.
inline constexpr std::array<const char*, 3> kZerosNames{"auto", "not_imaged", "measured"};

/// An entry of `parcellations`.
struct ParcellationConfig {
  VolumeRequest annotation{};
  std::filesystem::path ontology{};
};

/// What an entry of `points` says besides its path.
struct PointsOptions {
  std::string channel{};
  SwcUnit swc_unit = SwcUnit::kVoxel;
};

/// An entry of `points` that is chosen from another set.
struct ChosenPointsConfig {
  std::string from{}, where{}, near{};
  std::optional<double> within_um{};
};

/// An entry of `detect`.
struct DetectConfig {
  CellSize size{};  ///< a depth of zero is "auto"
  std::string channel{};
  double threshold = kDefaultThreshold;
  std::string background{};  ///< a channel, kNoBackground, or empty for "auto"
  std::filesystem::path model{}, checked{};

  std::string searched_channel() const { return channel.empty() ? kSpecimenChannel : channel; }
  /// Empty if there is none to consider.
  std::string background_channel() const;
};
inline constexpr const char* kNoBackground = "none";

/// An entry of `segment`.
struct SegmentConfig {
  std::string channel{}, mask{};  ///< both name channels
  SegmentShape shape = SegmentShape::kAny;
  double width_um = 0;
  std::optional<double> threshold{}, label{};
  std::filesystem::path scribbles{};
  std::string painted_on{};  ///< a specimen of the study
  std::string background{};  ///< as in DetectConfig
  std::string injection{};   ///< another entry
  /// In a study: the image that the scribbles were painted on.
  std::optional<VolumeRequest> painted_image{};

  /// The one on whose voxels its mask lies.
  std::string marked_channel() const {
    return !mask.empty() ? mask : channel.empty() ? kSpecimenChannel : channel;
  }
  /// Empty if there is none to consider.
  std::string background_channel() const;
  /// "shape", "threshold", "scribbles" or "mask".
  std::string way() const;
};

/// An entry of `tracks`.
struct TrackConfig {
  std::filesystem::path path{};
  std::string segment{}, channel{};
  tracks::TrackSettings settings{};
};

struct SpecimenConfig {
  ChannelConfig image;
  std::string name;
  std::string group;
  std::optional<Real3> voxel_size_um;
  std::string orientation;  ///< a code, "auto", or empty for the header's
  bool check_orientation = true;
  Coverage coverage = Coverage::kWhole;
  std::filesystem::path ignore_mask;
  std::filesystem::path landmarks;
  std::optional<std::array<std::array<double, 4>, 3>> initial_affine;
  Hemisphere side = Hemisphere::kNone;
  std::vector<std::string> contains{}, missing{};
  std::filesystem::path exclude_mask{};
  std::map<std::string, std::string> traits{};
  Hemisphere ipsilateral = Hemisphere::kNone;
  bool stitch = false, tiles_as_stated = false, tile_gaps = false;
};

/// A resolution of zero is that of the raw voxels, or of the atlas's.
struct ExportConfig {
  std::vector<VolumeFormat> labels{VolumeFormat::kHdf5};
  double resolution_um = 0;
  VolumeFormat format = VolumeFormat::kTiff;
  bool hemispheres = false;
  bool jacobian = false;
  std::vector<std::string> atlas_space;
  double atlas_resolution_um = 0;
  std::vector<std::string> structures;
  double density_um = 100;
  bool ants = false;
  bool brainreg = false;
  std::string brainreg_atlas;
  bool even_if_failed = false;
  bool segments = false;
};

struct CompareConfig {
  std::string model{};
  std::size_t normalise = 0;  ///< a place among the ways' names
  std::vector<std::string> regions{"all"}, measures{}, exclude{};
  double smoothing_um = 0;  ///< zero is "auto"
  Index permutations = 1000, seed = 1;
  std::vector<double> sections_mm{};
};

/// Zero is "auto".
struct ResourcesConfig {
  DeviceChoice device = DeviceChoice::kAuto;
  int threads = 0;
  double memory_gb = 0;
};

/// `registration.template`. With neither, the atlas alone serves.
struct TemplateConfig {
  bool of_study = false;
  std::filesystem::path folder{};  ///< that an earlier study saved
};
/// Within a study's results.
inline constexpr const char* kTemplateFolder = "template";

/// Set by `pellucid preview`, which has no keys.
struct PreviewConfig {
  OpenedVolume whole;  ///< the specimen, whose headers are so much of what is read that they are read once
  Grid raw;
  Index3 shape{};  ///< to which the specimen and its masks are thinned

  bool thins() const { return shape != raw.shape; }
};

/// Everything that one specimen's run needs to know. keys.cpp says what each member means.
struct Config {
  std::filesystem::path file;
  SpecimenConfig specimen;
  std::map<std::string, ChannelConfig> channels;
  std::map<std::string, std::filesystem::path> points;
  AtlasRequest atlas;
  std::filesystem::path output = "results";
  /// In a study, the folder of the whole study, which holds the ingested atlas.
  std::optional<std::filesystem::path> study_output;
  Preset preset = Preset::kCleared;
  AlignSettings align = AlignSettings::of(Preset::kCleared);
  RegisterSettings registration = RegisterSettings::of(Preset::kCleared);
  ExportConfig exports;
  ResourcesConfig resources;
  /// The keys that the file or the command line set.
  std::set<std::string> given;
  std::map<std::string, PointsOptions> points_options;
  std::optional<PreviewConfig> preview;
  /// Set from Python: volumes that take the place of these paths.
  std::map<std::filesystem::path, LentArray> arrays;
  std::map<std::string, DetectConfig> detect;
  std::map<std::string, std::vector<std::string>> regions;
  std::map<std::string, ParcellationConfig> parcellations;
  /// What is allowed, but is probably not meant.
  std::vector<std::string> remarks;
  TemplateConfig registration_template;
  /// With `template: study`: all the specimens of the study that say so. They have none of their own here.
  std::shared_ptr<const std::vector<Config>> template_members;
  std::map<std::string, ChosenPointsConfig> chosen_points;
  CompareConfig compare;
  std::optional<Real3> bregma_um;
  std::filesystem::path sample_sheet;
  std::map<std::string, SegmentConfig> segment;
  std::map<std::string, TrackConfig> tracks;

  /// The specimen's name in tables of marks. One that is only its file's, such as "brain", gets its folder
  /// before it.
  std::string name_in_marks() const;
  /// The names of `chosen_points`, each after those that it is chosen from or paired with.
  std::vector<std::string> chosen_points_in_order() const;
  /// The entry of `detect` or `segment`, or the table, whose rows a set has.
  std::string origin_of_points(std::string name) const;
  /// Whether an entry of `segment` has a table of objects, which serves as points.
  bool has_objects(const std::string& name) const {
    return segment.contains(name) && segment.at(name).shape == SegmentShape::kBlobs;
  }
  /// In whose voxels a set of points is. Empty for the specimen's.
  std::string channel_of_points(const std::string& name) const;
  /// In whose voxels a track is clicked.
  std::string channel_of_track(const std::string& name) const;
  /// Whether it is one of `channels`, and is aligned or lies with another.
  bool is_placed(const std::string& name) const {
    return channels.contains(name) && channels.at(name).is_placed();
  }
  PointsOptions options_of_points(const std::string& name) const {
    return points_options.contains(name) ? points_options.at(name) : PointsOptions{};
  }
  /// Every file or folder of the user's that it names, and its own file.
  std::vector<std::filesystem::path> input_paths() const;
};

/// One configuration, or one for each specimen of a study. `overrides` are "KEY=VALUE". Reads no other
/// file but a sample sheet, and throws InputError for any mistake in those.
std::vector<Config> load_configs(const std::filesystem::path& file,
                                 const std::vector<std::string>& overrides);
/// The same for a document that need not be in a file. `file` gives the default name and output.
std::vector<Config> load_configs(const Value& document, const std::filesystem::path& file,
                                 const std::vector<std::string>& overrides);

/// For commands without a configuration, which take the keys of some `sections` alone.
Config load_sections(const std::vector<std::string>& overrides, const std::vector<std::string>& sections);
/// The same for `resources`.
ResourcesConfig load_resources(const std::vector<std::string>& overrides);

}  // namespace pellucid
