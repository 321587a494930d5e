#include "workflows/commands/command.hpp"

#include <CLI/CLI.hpp>

#include "core/runtime/error.hpp"
#include "workflows/config/keys.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

constexpr const char* kFooter = R"(Examples:
  pellucid demo
  pellucid init slices > brain.yaml
  pellucid run brain.yaml

`pellucid COMMAND --help` describes a command.
Exit status: 0 done, 2 the input is at fault, 3 the registration is not to be trusted, 1 anything else.)";

/// Ends the help with a text as it is. CLI11's own footer is reflowed from version 2.5 on, which breaks
/// commands.
class WithFooter final : public CLI::Formatter {
 public:
  explicit WithFooter(std::string text) : text_(std::move(text)) {}
  std::string make_help(const CLI::App* parser, std::string name, CLI::AppFormatMode mode) const override {
    const std::string help = Formatter::make_help(parser, std::move(name), mode);
    return fmt::format("{}\n\n{}\n", help.substr(0, help.find_last_not_of('\n') + 1), text_);
  }

 private:
  std::string text_;
};

std::vector<Command> all_commands() {
  std::vector commands{demo_command(), init_command(), check_command(), preview_command(), run_command()};
  std::ranges::move(stage_commands(), std::back_inserter(commands));
  commands.insert(commands.end(),
                  {status_command(), points_command(), warp_command(), detect_command(), segment_command(),
                   mark_command(), train_command(), collect_command(), compare_command(), figure_command(),
                   stitch_command(), convert_command(), info_command(), keys_command(), selftest_command()});
  return commands;
}

void declare(CLI::App& parser, const Parameter& parameter, std::vector<std::string>& values) {
  using enum Parameter::Kind;
  if (parameter.kind == kFlag) {
    parser.add_flag_callback(
        parameter.name, [&values] { values.emplace_back(); }, parameter.help);
    return;
  }
  const auto keep = [&values](const CLI::results_t& given) {
    values = given;
    return true;
  };
  CLI::Option* option = parser.add_option(parameter.name, keep, parameter.help);
  option->type_name(parameter.placeholder)
      ->required(parameter.kind == kRequired || parameter.kind == kOneOrMore);
  if (parameter.kind == kOneOrMore) option->expected(1, -1)->allow_extra_args();
  if (parameter.kind == kRepeated) option->take_all();
  if (parameter.kind == kTriple) option->type_size(3);
  if (!parameter.choices.empty()) option->check(CLI::IsMember(parameter.choices));
}

void refuse_unknown_command(const std::string& word, const std::vector<Command>& commands) {
  std::vector<std::string> names;
  std::ranges::transform(commands, std::back_inserter(names), &Command::name);
  if (word.starts_with('-') || std::ranges::find(names, word) != names.end()) return;
  const std::string meant = closest_name(word, names);
  throw InputError("There is no command '{}'. {}", word,
                   meant.empty() ? "`pellucid --help` lists them." : "Did you mean '" + meant + "'?");
}

/// The command line's grammar. What is parsed goes to `arguments`, under each command's name.
std::unique_ptr<CLI::App> make_parser(const std::vector<Command>& commands,
                                      std::map<std::string, Arguments>& arguments) {
  auto program = std::make_unique<CLI::App>(
      "Pellucid registers a cleared brain to an atlas, and labels its voxels and cells.", "pellucid");
  program->set_version_flag("--version", version_and_features(),
                            "Print the version and this build's features");
  program->require_subcommand(1)->formatter(std::make_shared<WithFooter>(kFooter));
  for (const Command& command : commands) {
    std::string examples = "Examples:";
    for (const std::string& example : command.examples) examples += "\n  " + example;
    CLI::App& parser = *program->add_subcommand(command.name, command.summary)
                            ->formatter(std::make_shared<WithFooter>(examples));
    for (const Parameter& parameter : command.parameters) {
      declare(parser, parameter, arguments[command.name].values(parameter.name));
    }
  }
  return program;
}

void parse_and_run(int count, const char* const* words, const Context& context) {
  const std::vector<Command> commands = all_commands();
  std::map<std::string, Arguments> arguments;
  const std::unique_ptr<CLI::App> program = make_parser(commands, arguments);
  if (count < 2) throw InputError("A command is needed.\n\n{}", program->help());
  refuse_unknown_command(words[1], commands);
  try {
    program->parse(count, words);
  } catch (const CLI::Success& request) {
    if (context.ranks.is_root()) program->exit(request);
    return;
  } catch (const CLI::ParseError& mistake) {
    throw InputError("{}. See `pellucid {}--help`.", mistake.what(),
                     words[1][0] == '-' ? "" : words[1] + std::string(" "));
  }
  const std::string chosen = program->get_subcommands().front()->get_name();
  std::ranges::find(commands, chosen, &Command::name)->run(arguments[chosen], context);
}

}  // namespace

bool only_asks_for_help(int count, const char* const* words) {
  std::map<std::string, Arguments> arguments;
  try {
    make_parser(all_commands(), arguments)->parse(count, words);
  } catch (const CLI::ParseError& stop) {
    return stop.get_exit_code() == 0;
  }
  return false;
}

int run_command_line(int count, const char* const* words, const Context& context) {
  const Outcome outcome = attempt(context, [&] { parse_and_run(count, words, context); });
  if (outcome.status != kDone) context.log.info("Error: {}", outcome.message);
  return outcome.status;
}

void print_result(const Context& context, const std::string& text) {
  if (!context.ranks.is_root()) return;
  if (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
    throw system_failure("write to", "standard output");
  }
}

}  // namespace pellucid
