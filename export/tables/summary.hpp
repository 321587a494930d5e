#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "export/registration.hpp"
#include "store/transform/channel_record.hpp"

namespace pellucid {

struct StageCost {
  std::string stage;
  double seconds = 0;
  Index peak_memory_bytes = 0;  ///< of the largest rank; zero if unknown
};

struct FittedChannel {
  Channel channel;
  ChannelRecord record;
};

/// An entry of `detect`, once it has run.
struct Detection {
  std::string name;
  Channel channel;
  std::filesystem::path peaks;  ///< in the store
  double threshold = 0;
  /// Both may be empty: the model that scores the peaks, and the table of tiles that check the count.
  std::filesystem::path model{}, marked_tiles{};
  std::vector<std::string> specimen_names{};  ///< any of which that table may call this specimen by
};

/// The raw stack of which a preview has registered a thinned copy.
struct PreviewFacts {
  Grid raw;
  double share_read = 1;  ///< of its voxels
};

/// A run's segments and tracks.
struct SignalFindings;
/// The records of a specimen that came as tiles.
struct TileFacts;

/// What only the workflow knows about a run.
struct RunFacts {
  std::string specimen_name;
  std::string program_version;
  std::vector<StageCost> stages{};  ///< in the order in which they run
  std::vector<FittedChannel> channels{};
  std::optional<PreviewFacts> preview{};
  std::vector<Detection> detections{};
  std::optional<Real3> bregma_um{};  ///< if the user has given it
  std::shared_ptr<const SignalFindings> findings{};
  std::shared_ptr<const TileFacts> tiles{};
};

/// The contents of summary.json.
std::string summary_text(const Registration& registration, const RunFacts& run);
/// Call it on one rank.
void write_summary(const Registration& registration, const RunFacts& run,
                   const std::filesystem::path& output);

/// What a study needs of a summary.
struct Judgement {
  std::string verdict;
  std::vector<std::string> reasons;
  std::vector<std::string> channels_off;
  Hemisphere injected = Hemisphere::kNone;  ///< the side that holds all the injections, if one does

  Hemisphere ipsilateral(Hemisphere stated) const { return stated == Hemisphere::kNone ? injected : stated; }
};
/// Both throw InputError if the file is not a summary.
Judgement read_judgement(const std::filesystem::path& summary);
inline std::string read_verdict(const std::filesystem::path& summary) {
  return read_judgement(summary).verdict;
}

}  // namespace pellucid
