#include "ingest/folder/siblings.hpp"

#include <regex>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/folder/plane_names.hpp"
#include "ingest/reader/header_values.hpp"

namespace pellucid {

bool is_named_as_derived(const std::string& name) {
  const std::regex derived(
      R"((^|[^a-z])(mips?|max_?(ip|proj[a-z]*|intensity)|proj(ections?)?|thumb(nail)?s?|previews?|(down|sub|re)_?sampled?)([^a-z]|$))"
      R"(|^(max|avg|sum|std|min|med)_|_max([^a-z]|$))");
  return std::regex_search(to_lower(name), derived);
}

std::vector<bool> find_smaller_copies(const std::vector<std::string>& names,
                                      const std::vector<Index3>& shapes) {
  // Longer numbers are wavelengths, and channels may be imaged at different zooms.
  const std::regex level(
      R"(res\(\d+x\d+x\d+\)|(^|[^a-z0-9])(s|l|level|res|resolution|scale|ds|bin)?[_ -]?\d\d?(x|um)?(?![a-z0-9]))");
  const std::regex channel(R"((ch|channel|c)[_ -]\d\d?$)");
  std::vector<std::string> stems;
  stems.reserve(names.size());
  for (const std::string& name : names) {
    const std::string lower = to_lower(name);
    stems.push_back(std::regex_search(lower, channel) ? lower : std::regex_replace(lower, level, ""));
  }
  const auto divides = [](Index small, Index large) {
    const Index factor = std::llround(static_cast<double>(large) / static_cast<double>(small));
    return factor >= 2 && std::abs(large - factor * small) <= factor;
  };
  std::vector<bool> copies(names.size());
  for (std::size_t i = 0; i < names.size(); ++i) {
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (stems[i] == stems[j] && divides(shapes[i][1], shapes[j][1]) && divides(shapes[i][2], shapes[j][2]))
        copies[i] = true;
    }
  }
  return copies;
}

Index choose_among_siblings(const std::vector<std::string>& names, const std::filesystem::path& path,
                            const ReadOptions& options) {
  const bool by_name = !options.channel.empty() && !parse_integer(options.channel);
  if (!by_name && differ_as_tiles(names)) {
    throw InputError("'{}' holds unstitched tiles ({}). {} For one tile alone, give its own path or a glob.",
                     path.string(), list_some(names), kStitchCure);
  }
  return options.require_channel(names, path);
}

}  // namespace pellucid
