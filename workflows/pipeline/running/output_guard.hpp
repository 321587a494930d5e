#pragma once

#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {

/// Stands before every output of every command, and knows the files that must not be written over or moved.
/// Its checks throw InputError. Root only.
class OutputGuard {
 public:
  using Path = std::filesystem::path;

  /// An input may be a file, a folder, a glob or a dataset.
  explicit OutputGuard(const std::vector<Path>& inputs = {}) { protect(inputs); }
  void protect(const std::vector<Path>& inputs);
  /// For commands that only use a specimen's results, which are then inputs too.
  void protect_results(const Graph& graph);

  /// Whether a file or folder is an input, or has one in it.
  bool touches_input(const Path& path) const { return input_under(path).has_value(); }

  /// For what a step writes, under names that Pellucid chose. Anything else that has those names is set
  /// aside.
  void check_step(const Step& step) const;
  /// For a step whose folder the user names with each call, and may keep other files in. Until the step has
  /// run there, a file with an output's name is the user's.
  void check_step_in_named_folder(const Step& step) const;
  /// For what the user named.
  void check_volume(const Path& output) const;
  void check_table(const Path& output) const;
  /// For a table that goes beside the one that the user named, and that starts so if Pellucid wrote it.
  void check_table_beside(const Path& output, std::string_view own_start) const;

 private:
  /// The input that writing `output` would replace, if any.
  std::optional<Path> input_under(const Path& output) const;
  bool lies_in_input(const Path& file) const;
  void check_named(const Path& output) const;

  std::vector<Path> inputs_;
};

}  // namespace pellucid
