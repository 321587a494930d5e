#include "core/text/text.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/commands/marking.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

Index whole_option(const Arguments& arguments, const std::string& name, Index otherwise) {
  if (!arguments.has(name)) return otherwise;
  const double value = parse_number(arguments.one(name)).value_or(-1);
  if (!(value >= 0 && value < 1e9) || value != std::trunc(value))
    throw InputError("{} is '{}', but must be a whole number from 0 on.", name, arguments.one(name));
  return static_cast<Index>(value);
}

void mark(const Arguments& arguments, const Context& launch) {
  const marking::Amounts usual;
  const marking::Amounts amounts{whole_option(arguments, "--candidates", usual.candidates),
                                 whole_option(arguments, "--tiles", usual.tiles),
                                 whole_option(arguments, "--seed", usual.seed)};
  const std::filesystem::path output = arguments.one("OUT");
  const std::vector<Config> configs = all_configs(arguments, arguments.all("--set"));
  Context alone = context_for(configs.front(), launch);
  alone.ranks = {};
  do_on_root(launch, [&] { write_marking(configs, arguments.one("--detect"), amounts, output, alone); });
}

}  // namespace

Command mark_command() {
  using enum Parameter::Kind;
  const marking::Amounts usual;
  return {
      "mark",
      "Make a page on which to answer candidates for `train`, and to mark tiles that check the counts",
      {{"OUT", kRequired, "The HTML file to write"},
       {"CONFIG", kOneOrMore, "Configurations of specimens or studies that have been run"},
       {"--detect", kOptional, "Which entry of `detect`, if there are several", "NAME"},
       {"--candidates", kOptional, fmt::format("How many to ask about; {} by default", usual.candidates),
        "N"},
       {"--tiles", kOptional, fmt::format("How many random tiles to show; {} by default", usual.tiles), "N"},
       {"--seed", kOptional, "Another number gives other candidates and tiles", "N"},
       set_parameter()},
      {"pellucid mark marking.html study.yaml",
       "pellucid mark more.html mouse*/brain.yaml --detect fos --seed 2"},
      mark};
}

}  // namespace pellucid
