#include "workflows/config/value.hpp"

#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <optional>
#include <sstream>

#include "core/text/text.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

// Aliases let a few lines stand for a huge or endless document.
constexpr int kMaxDepth = 16;
constexpr int kMaxNodes = 1'000'000;
constexpr std::uintmax_t kMaxFileBytes = 16'000'000;

/// Finds text after the first document, which YAML::Load would drop without a word. YAML::LoadAll cannot
/// serve: at a stray comma it finds empty documents until the memory is full.
class TrailingText : YAML::EventHandler {
 public:
  static std::optional<YAML::Mark> find(const std::string& text) {
    constexpr int kMostEmptyDocuments = 8;
    std::istringstream stream(text);
    YAML::Parser parser(stream);
    TrailingText events;
    parser.HandleNextDocument(events);
    events.has_text_ = false;
    for (int count = 0; parser.HandleNextDocument(events); ++count) {
      if (events.has_text_ || count == kMostEmptyDocuments) return events.start_;
    }
    return std::nullopt;
  }

 private:
  using Mark = const YAML::Mark&;
  using Text = const std::string&;
  void OnDocumentStart(Mark mark) override { start_ = mark; }
  void OnScalar(Mark, Text, YAML::anchor_t, Text) override { has_text_ = true; }
  void OnDocumentEnd() override {}
  void OnNull(Mark, YAML::anchor_t) override {}
  void OnAlias(Mark, YAML::anchor_t) override {}
  void OnSequenceStart(Mark, Text, YAML::anchor_t, YAML::EmitterStyle::value) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(Mark, Text, YAML::anchor_t, YAML::EmitterStyle::value) override {}
  void OnMapEnd() override {}

  YAML::Mark start_;
  bool has_text_ = false;
};

class Converter {
 public:
  Converter(std::string source, bool has_lines, fs::path folder)
      : source_(std::move(source)), has_lines_(has_lines), folder_(std::move(folder)) {}

  Value parse(const std::string& text) {
    try {
      if (const std::optional<YAML::Mark> rest = TrailingText::find(text)) {
        throw InputError("{}: a second YAML document starts here. Remove the '---' or the stray comma.",
                         origin(*rest));
      }
      const YAML::Node document = YAML::Load(text);
      return convert(document, document.Mark(), 0);
    } catch (const YAML::Exception& failure) {
      throw InputError(
          "{}: this is not valid YAML ({}). Indent with plain spaces, not tabs or no-break spaces, and put "
          "'single quotes' around a value "
          "that holds a backslash or a colon, or starts with *.",
          origin(failure.mark), failure.msg);
    }
  }

 private:
  std::string origin(const YAML::Mark& mark) const {
    return has_lines_ && mark.line >= 0 ? fmt::format("{}, line {}", source_, mark.line + 1) : source_;
  }

  Value convert(const YAML::Node& node, const YAML::Mark& mark, int depth) {
    Value value{.origin = origin(mark), .folder = folder_};
    if (depth > kMaxDepth || ++nodes_ > kMaxNodes) {
      throw InputError("{}: this nests too deeply for a configuration. Check its aliases.", value.origin);
    }
    if (node.IsScalar()) {
      value.kind = Value::Kind::kScalar;
      value.text = node.Scalar();
    } else if (node.IsSequence()) {
      value.kind = Value::Kind::kList;
      for (const YAML::Node& item : node) value.children.push_back(convert(item, item.Mark(), depth + 1));
    } else if (node.IsMap()) {
      value.kind = Value::Kind::kMap;
      Value inherited = value;
      for (const auto& entry : node) {
        Value child = convert(entry.second, entry.first.Mark(), depth + 1);
        child.key = entry.first.Scalar();
        if (const Value* earlier = value.find(child.key)) {
          throw InputError("{}: '{}' is given twice (see {}). Keep one.", child.origin, child.key,
                           earlier->origin);
        }
        if (child.key == "<<" && child.kind == Value::Kind::kMap) {
          inherited.merge(child);
        } else {
          value.children.push_back(std::move(child));
        }
      }
      for (const Value& child : inherited.children) {
        if (value.find(child.key) == nullptr) value.children.push_back(child);
      }
    }
    return value;
  }

  std::string source_;
  bool has_lines_;
  fs::path folder_;
  int nodes_ = 0;
};

}  // namespace

const Value* Value::find(std::string_view child_key) const {
  const auto found = std::ranges::find(children, child_key, &Value::key);
  return found == children.end() ? nullptr : &*found;
}

std::string Value::quoted() const {
  if (kind == Kind::kScalar) return "'" + text + "'";
  if (kind == Kind::kEmpty) return "nothing";
  std::string inside;
  for (const Value& child : children) {
    inside += (inside.empty() ? "" : ", ") + (kind == Kind::kMap ? child.key + ": " : "") +
              (child.kind == Kind::kScalar ? child.text : child.quoted());
  }
  return kind == Kind::kMap ? "{" + inside + "}" : "[" + inside + "]";
}

void Value::merge(const Value& over) {
  if (kind != Kind::kMap || over.kind != Kind::kMap) {
    *this = over;
    return;
  }
  for (const Value& child : over.children) {
    const auto mine = std::ranges::find(children, child.key, &Value::key);
    if (mine == children.end()) {
      children.push_back(child);
    } else {
      mine->merge(child);
    }
  }
}

Value read_yaml(const fs::path& file) {
  std::error_code ignored;
  if (fs::is_regular_file(file, ignored) && fs::file_size(file, ignored) > kMaxFileBytes) {
    throw InputError("'{}' is too large to be a configuration. `pellucid init STACK` writes one.",
                     file.string());
  }
  return Converter(file.string(), true, file.parent_path()).parse(read_text_file(file));
}

Value parse_yaml(const std::string& text, const std::string& origin) {
  return Converter(origin, false, {}).parse(text);
}

Value parse_override(const std::string& assignment) {
  const std::string origin = "--set " + assignment;
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos || equals == 0) {
    throw InputError("{}: expected KEY=VALUE, such as registration.resolution_um=50.", origin);
  }
  // The shell has taken its quotes away, so only what plainly is YAML is parsed as such.
  const std::string text = assignment.substr(equals + 1);
  const bool is_yaml = text.empty() || text == "null" || text.find_first_of("[{'\"") == 0;
  Value value = is_yaml ? parse_yaml(text, origin)
                        : Value{.kind = Value::Kind::kScalar, .text = text, .origin = origin};
  for (std::string name = assignment.substr(0, equals);;) {
    const std::size_t dot = name.rfind('.');
    value.key = name.substr(dot + 1);
    Value parent{.kind = Value::Kind::kMap, .origin = origin};
    parent.children.push_back(std::move(value));
    if (dot == std::string::npos) return parent;
    value = std::move(parent);
    name.resize(dot);
  }
}

std::string yaml_text(const std::string& text) {
  YAML::Emitter emitter;
  // Written inside a list, a scalar gets the quotes that are safe everywhere.
  emitter << YAML::Flow << YAML::BeginSeq << text << YAML::EndSeq;
  return {emitter.c_str() + 1, emitter.size() - 2};
}

}  // namespace pellucid
