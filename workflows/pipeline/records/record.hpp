#pragma once

#include <optional>
#include <set>

#include "core/runtime/error.hpp"
#include "workflows/pipeline/steps/step.hpp"

/// What is known of a step from earlier runs, kept as JSON in store/records.
///
/// A step writes a note when it starts. When its outputs are in place it writes its record, and removes the
/// note. An older record stays true until then, unless an output has been touched since the note.
namespace pellucid {

/// What a result was made from. Two results are alike if their recipes are.
struct Recipe {
  std::map<std::string, std::string> settings;
  std::map<std::string, std::string> inputs;     ///< a digest of the files, by YAML key
  std::map<std::string, std::string> builds_on;  ///< the stamp of each earlier step

  std::string text() const;
  std::string fingerprint() const;
};

struct Record {
  std::string step;
  std::string program_version;
  Recipe recipe;
  std::string stamp;  ///< stands for this result in the recipes of later steps
  std::map<std::string, std::vector<std::string>> input_names{};
  std::map<std::string, Index> output_bytes{};  ///< by path within the results; zero for a folder
  double seconds = 0;
  Index peak_memory_bytes = 0;
  /// The settings that the user left to their defaults. The first release did not say.
  std::optional<std::set<std::string>> defaulted{};
};

struct History {
  std::optional<Record> record;
  /// The fingerprint of an attempt that has not finished.
  std::optional<std::string> unfinished;
  bool outputs_touched = false;  ///< by that attempt

  /// Whether that attempt read inputs that changed meanwhile, so that nothing of it may be used.
  bool is_spoilt() const;
};

/// A record that cannot be parsed counts as none. One of a newer format is an InputError.
History read_history(const Step& step);
void note_start(const Step& step, const std::string& fingerprint);
/// Says that the outputs are about to change, in ways that their own names may not show.
void note_replacement(const Step& step);
void note_spoilt(const Step& step);
/// Adds the outputs' sizes.
void note_finish(const Step& step, Record record);

/// Where a file about a step lies, such as its record.
std::filesystem::path record_file(const std::filesystem::path& home, std::string step,
                                  const char* ending = ".json");

/// Every record in a results folder.
std::vector<Record> read_records(const std::filesystem::path& home);
void remove_record(const std::filesystem::path& home, const std::string& step);

inline constexpr Index kMostBytesToRead = 256'000'000;

/// Stands for the files' contents. Beyond 256 MB in all, their names, sizes and times stand for those.
std::string digest_files(const std::vector<std::filesystem::path>& files);
/// By its contents, however large it is.
std::string digest_whole(const std::filesystem::path& file);
/// By names, sizes and times, however small they are.
std::string digest_listing(const std::vector<std::filesystem::path>& files);
/// By sizes and exact times: it tells whether any has been written to since an earlier call.
std::string glance_at_files(const std::vector<std::filesystem::path>& files);
InputError changed_meanwhile(const std::string& key);

}  // namespace pellucid
