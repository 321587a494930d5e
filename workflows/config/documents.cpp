#include "workflows/config/documents.hpp"

#include <nlohmann/json.hpp>
#include <sstream>

#include "workflows/config/keys.hpp"

namespace pellucid {
namespace {

using OrderedJson = nlohmann::ordered_json;

constexpr std::size_t kCommentWidth = 100;

/// Empty for a key at the top of the file.
std::string section_of(const Key& key) {
  const std::size_t dot = key.name.find('.');
  return dot == std::string::npos ? "" : key.name.substr(0, dot);
}

std::string short_name(const Key& key) { return key.name.substr(key.name.find('.') + 1); }

/// Joins each key's lines under its section. `lines` gets the key and its indentation.
std::string yaml_of(const std::vector<Key>& keys,
                    const std::function<std::string(const Key&, const std::string&)>& lines) {
  std::string yaml;
  std::string open_section;
  for (const Key& key : keys) {
    const std::string section = section_of(key);
    const std::string text = lines(key, section.empty() ? "" : "  ");
    if (text.empty()) continue;
    if (!yaml.empty() && (section.empty() || section != open_section)) yaml += "\n";
    if (!section.empty() && section != open_section) yaml += section + ":\n";
    open_section = section;
    yaml += text;
  }
  return yaml;
}

std::string comment(const std::string& text, const std::string& indent) {
  std::string done;
  std::string line = indent + "#";
  std::istringstream words(text);
  for (std::string word; words >> word; line += " " + word) {
    if (line.size() + word.size() < kCommentWidth) continue;
    done += line + "\n";
    line = indent + "#";
  }
  return done + line + "\n";
}

/// Such as "`3`; `5` with `mri`".
Settings defaults_in_words() {
  const Settings usual = default_settings(Preset::kCleared);
  Settings words;
  for (const auto& [name, value] : usual) words[name] = value.empty() ? "" : "`" + value + "`";
  for (const auto& [preset, preset_name] : {std::pair{Preset::kMri, "mri"}, {Preset::kClaire, "claire"}}) {
    for (const auto& [name, value] : default_settings(preset)) {
      if (value != usual.at(name)) words[name] += fmt::format("; `{}` with `{}`", value, preset_name);
    }
  }
  return words;
}

OrderedJson closed_object() {
  return {
      {"type", {"object", "null"}}, {"additionalProperties", false}, {"properties", OrderedJson::object()}};
}

}  // namespace

std::string resolved_yaml(Config config, const Settings& as_used) {
  return yaml_of(keys_of(config), [&](const Key& key, const std::string& indent) {
    const std::string value = as_used.contains(key.name) ? as_used.at(key.name) : key.binding.show();
    return value.empty() ? "" : fmt::format("{}{}: {}\n", indent, short_name(key), value);
  });
}

std::string commented_yaml(const std::map<std::string, std::string>& given) {
  Config config;
  const Settings usual = default_settings(Preset::kCleared);
  return yaml_of(keys_of(config), [&](const Key& key, const std::string& indent) -> std::string {
    const auto value = given.find(key.name);
    // The solver's many settings, and a study's, would bury the few that a newcomer has to set.
    const bool specialist = (section_of(key) == "registration" && key.name != "registration.resolution_um") ||
                            section_of(key) == "compare";
    if (value == given.end() && specialist) return "";
    const std::string shown = value == given.end() ? usual.at(key.name) : value->second;
    return comment(fmt::format("{} ({})", key.help, key.binding.expected), indent) +
           fmt::format("{}{}{}:{}{}\n", indent, value == given.end() ? "# " : "", short_name(key),
                       shown.empty() ? "" : " ", shown);
  });
}

std::string reference_page() {
  std::string page = R"(# Configuration keys

`pellucid keys` prints this page from the keys' declarations in `workflows/config/`.

A relative path starts from the configuration's folder, `~/` is the home folder, and `{name}` in a path is the specimen's name. `--set KEY=VALUE`
replaces a key for one command; a path there starts from the working folder, and an empty value restores the
default. A [study](../guides/studies.md#describe-the-animals) adds the key `specimens`.

For completion and checks in an editor, point its YAML extension at
[`configs/schema.json`](../../configs/schema.json), which `pellucid keys --schema` prints.
)";
  Config config;
  std::vector<Key> keys = keys_of(config);
  std::stable_partition(keys.begin(), keys.end(), [](const Key& key) { return section_of(key).empty(); });
  const Settings usual = defaults_in_words();
  std::string heading;
  for (const Key& key : keys) {
    const std::string own = section_of(key).empty() ? "At the top" : "`" + section_of(key) + "`";
    if (own != heading)
      page += "\n## " + own + "\n\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n";
    heading = own;
    page += fmt::format("| `{}` | {} | {} | {} |\n", short_name(key), key.binding.expected,
                        usual.at(key.name), key.help);
  }
  return page;
}

std::string json_schema() {
  OrderedJson schema = {{"$schema", "http://json-schema.org/draft-07/schema#"},
                        {"title", "Pellucid configuration"}};
  schema.update(closed_object());
  OrderedJson entry = closed_object();
  Config config;
  const Settings usual = defaults_in_words();
  for (const Key& key : keys_of(config)) {
    const std::string section = section_of(key);
    const std::string& fallback = usual.at(key.name);
    OrderedJson& parent = section.empty() ? schema : schema["properties"][section];
    if (parent.is_null()) parent = closed_object();
    parent["properties"][short_name(key)] = {
        {"description", fallback.empty() ? key.help : key.help + " Default: " + fallback + "."},
        {"anyOf", {OrderedJson::parse(key.binding.schema), {{"type", "null"}}}}};

    const std::string top = section.empty() ? key.name : section;
    if (!is_shared_in_study(top)) entry["properties"][top] = {{"$ref", "#/properties/" + top}};
    if (section == "specimen") {
      entry["properties"][short_name(key)] = {
          {"$ref", "#/properties/specimen/properties/" + short_name(key)}};
    }
  }
  schema["properties"]["specimens"] = {{"description",
                                        "Makes this a study: each specimen's name, with the keys that it "
                                        "does not share. Or the path of a sample sheet."},
                                       {"type", {"object", "string"}},
                                       {"additionalProperties", entry}};
  return schema.dump(2) + "\n";
}

}  // namespace pellucid
