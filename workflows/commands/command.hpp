#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "core/runtime/context.hpp"

namespace pellucid {

struct Parameter {
  enum class Kind { kRequired, kOptional, kOneOrMore, kRepeated, kFlag, kTriple };

  std::string name;  ///< "CONFIG" for a positional one, "--from" for an option
  Kind kind;
  std::string help;
  std::string placeholder{};  ///< for an option's value, in the help
  std::vector<std::string> choices{};
};

/// What the command line gave for each parameter, by its name.
class Arguments {
 public:
  std::vector<std::string>& values(const std::string& name) { return values_[name]; }
  const std::vector<std::string>& all(const std::string& name) const { return values_.at(name); }
  bool has(const std::string& name) const { return !all(name).empty(); }
  std::string one(const std::string& name, const std::string& otherwise = "") const {
    return has(name) ? all(name).back() : otherwise;
  }

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Parameter> parameters;
  std::vector<std::string> examples;
  /// Called on every rank. The context has no resources yet: see `with_resources`.
  std::function<void(const Arguments&, const Context&)> run;
};

Command demo_command();
Command init_command();
Command check_command();
Command preview_command();
Command run_command();
/// ingest, align, register and export.
std::vector<Command> stage_commands();
Command status_command();
Command points_command();
Command warp_command();
Command detect_command();
Command segment_command();
Command mark_command();
Command train_command();
Command collect_command();
Command compare_command();
Command figure_command();
Command stitch_command();
Command convert_command();
Command info_command();
Command keys_command();
Command selftest_command();

/// Whether the command line asks for --help or --version, and so needs no ranks.
bool only_asks_for_help(int count, const char* const* words);

/// Parses the command line, runs its command, and returns the exit status.
int run_command_line(int count, const char* const* words, const Context& context);

/// Writes to standard output, from the root alone.
void print_result(const Context& context, const std::string& text);

}  // namespace pellucid
