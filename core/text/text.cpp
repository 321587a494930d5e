#include "core/text/text.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstring>
#include <fstream>

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kBlockBytes = 1 << 18;

/// Converts one encoding to UTF-8.
class Decoder {
 public:
  explicit Decoder(const char* encoding) : handle_(iconv_open("UTF-8", encoding)) {
    if (handle_ == reinterpret_cast<iconv_t>(-1)) throw Error("This system cannot decode {}.", encoding);
  }
  ~Decoder() { iconv_close(handle_); }
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;

  /// Moves as much as it can from `bytes` to `text`. False if it stopped at a sequence that is invalid,
  /// rather than at the end or at one that is merely incomplete.
  bool decode(std::string_view& bytes, std::string& text) {
    while (true) {
      std::array<char, 4096> buffer;
      char* in = const_cast<char*>(bytes.data());
      char* out = buffer.data();
      std::size_t in_left = bytes.size();
      std::size_t out_left = buffer.size();
      const bool whole = iconv(handle_, &in, &in_left, &out, &out_left) != static_cast<std::size_t>(-1);
      const int code = whole ? 0 : errno;
      text.append(buffer.data(), out);
      bytes.remove_prefix(bytes.size() - in_left);
      if (code != E2BIG) return code != EILSEQ;
    }
  }

 private:
  iconv_t handle_;
};

struct Encoding {
  std::string_view mark;
  const char* name;
};

Encoding detect_encoding(std::string_view start) {
  constexpr std::array<Encoding, 5> kMarked{{{"\xEF\xBB\xBF"sv, "UTF-8"},
                                             {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                             {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                             {"\xFF\xFE"sv, "UTF-16LE"},
                                             {"\xFE\xFF"sv, "UTF-16BE"}}};
  for (const Encoding& encoding : kMarked) {
    if (start.starts_with(encoding.mark)) return encoding;
  }
  // Unmarked UTF-16 that is mostly ASCII has a zero in every other byte.
  start = start.substr(0, 512);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < start.size(); ++i) zeros[i % 2] += start[i] == '\0' ? 1 : 0;
  if (zeros[1] > start.size() / 4 && zeros[0] == 0) return {"", "UTF-16LE"};
  if (zeros[0] > start.size() / 4 && zeros[1] == 0) return {"", "UTF-16BE"};
  return {"", "UTF-8"};
}

bool is_ascii(std::string_view bytes) {
  unsigned char bits = 0;
#pragma omp simd reduction(| : bits)
  for (std::size_t i = 0; i < bytes.size(); ++i) bits |= static_cast<unsigned char>(bytes[i]);
  return bits < 0x80;
}

}  // namespace

struct TextReader::State {
  std::filesystem::path file;
  std::ifstream stream;
  std::string undecoded;
  std::unique_ptr<Decoder> decoder;
  std::unique_ptr<Decoder> code_page;
  bool wide = false;
  bool after_return = false;

  void read_block() {
    const std::size_t kept = undecoded.size();
    undecoded.resize(kept + kBlockBytes);
    stream.read(undecoded.data() + kept, kBlockBytes);
    if (stream.bad()) throw InputError("{}", system_failure("read", file).what());
    undecoded.resize(kept + stream.gcount());
  }

  void decode(std::string& text) {
    std::string_view bytes = undecoded;
    if (!wide && is_ascii(bytes)) {
      text += bytes;
      bytes = {};
    }
    while (!bytes.empty()) {
      const bool valid = decoder->decode(bytes, text);
      if (bytes.empty() || (valid && !stream.eof())) break;
      if (wide) throw InputError("'{}' is damaged or cut short. Save it again as UTF-8.", file.string());
      if (!code_page) code_page = std::make_unique<Decoder>("WINDOWS-1252");
      std::string_view byte = bytes.substr(0, 1);
      if (!code_page->decode(byte, text)) text += "\uFFFD";
      bytes.remove_prefix(1);
    }
    undecoded.erase(0, undecoded.size() - bytes.size());
  }

  void unify_line_ends(std::string& text, std::size_t from) {
    if (!after_return && text.find('\r', from) == std::string::npos) return;
    std::size_t kept = from;
    for (const char c : std::string_view(text).substr(from)) {
      if (c != '\n' || !after_return) text[kept++] = c == '\r' ? '\n' : c;
      after_return = c == '\r';
    }
    text.resize(kept);
  }
};

TextReader::TextReader(const std::filesystem::path& file) : state_(std::make_unique<State>()) {
  state_->file = file;
  state_->stream.open(file, std::ios::binary);
  if (!state_->stream) throw InputError("{}", system_failure("read", file).what());
  state_->read_block();
  const Encoding encoding = detect_encoding(state_->undecoded);
  state_->undecoded.erase(0, encoding.mark.size());
  state_->decoder = std::make_unique<Decoder>(encoding.name);
  state_->wide = encoding.name != "UTF-8"sv;
}

TextReader::~TextReader() = default;

bool TextReader::append_to(std::string& text) {
  if (!state_->stream.eof()) state_->read_block();
  if (state_->undecoded.empty()) return false;
  const std::size_t from = text.size();
  state_->decode(text);
  if (text.find('\0', from) != std::string::npos) {
    throw InputError("'{}' is not a text file. If it is a workbook or is compressed, save it as plain text.",
                     state_->file.string());
  }
  state_->unify_line_ends(text, from);
  return true;
}

bool TextReader::guessed_code_page() const { return state_->code_page != nullptr; }

std::string read_text_file(const std::filesystem::path& file) {
  TextReader reader(file);
  std::string text;
  while (reader.append_to(text)) {
  }
  return text;
}

std::string_view trim(std::string_view text) {
  static constexpr std::array kSpaces{" "sv,      "\t"sv,     "\n"sv,     "\r"sv,    "\x1A"sv,
                                      "\u00A0"sv, "\u202F"sv, "\u200B"sv, "\uFEFF"sv};
  const auto is_plain = [](char c) { return static_cast<signed char>(c) > ' '; };
  while (!text.empty() && !(is_plain(text.front()) && is_plain(text.back()))) {
    const std::size_t before = text.size();
    for (const std::string_view space : kSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
    if (text.size() == before) break;
  }
  return text;
}

std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::optional<double> parse_number(std::string_view text) {
  text = trim(text);
  double sign = 1;
  if (constexpr std::string_view kMinus = "\u2212"; text.starts_with(kMinus) || text.starts_with('+')) {
    sign = text.starts_with('+') ? 1 : -1;
    text.remove_prefix(sign > 0 ? 1 : kMinus.size());
    if (text.starts_with('-')) return std::nullopt;
  }
  double value = 0;
  const auto [end, failure] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (failure != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return sign * value;
}

double micrometres_per(std::string_view unit) {
  std::string name = to_lower(trim(unit));
  // The micro sign and the Greek letter: in UTF-8, escaped, encoded twice, and in Latin-1.
  for (const std::string_view micro : {"µ", "μ", "\\u00b5", "\\u03bc", "Âµ", "\xb5"}) {
    if (name.starts_with(micro)) name.replace(0, micro.size(), "u");
  }
  if (name.size() > 4 && name.ends_with('s')) name.pop_back();
  if (name.ends_with("metre")) name.replace(name.size() - 2, 2, "er");
  if (name == "um" || name == "micron" || name == "micrometer") return 1;
  if (name == "nm" || name == "nanometer") return 1e-3;
  if (name == "mm" || name == "millimeter") return 1e3;
  if (name == "cm" || name == "centimeter") return 1e4;
  return name == "m" || name == "meter" ? 1e6 : 0;
}

std::string escape_markup(std::string_view text) {
  constexpr std::string_view kSpecial = "&<>\"'";
  constexpr std::array kEntities{"&amp;", "&lt;", "&gt;", "&quot;", "&#39;"};
  std::string escaped;
  for (const char c : text) {
    if (const std::size_t at = kSpecial.find(c); at != std::string_view::npos) {
      escaped += kEntities[at];
    } else {
      // XML has no way to write most control characters.
      escaped += static_cast<unsigned char>(c) < ' ' && c != '\n' && c != '\t' ? ' ' : c;
    }
  }
  return escaped;
}

}  // namespace pellucid
