// Builds a filter and an index function from a word list, and asks them. Usage: hyperpeel-demo WORDS FOLDER
#include <chrono>
#include <cstdio>
#include <fstream>

#include <hyperpeel/build.hpp>

namespace {

template <class Work>
double ns_per_key(std::size_t keys, Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count() /
         static_cast<double>(keys);
}

void describe(const std::filesystem::path& path, const hyperpeel::Info& info, double build_ns,
              double query_ns) {
  std::printf("  file     %s\n", path.c_str());
  std::printf("  size     %lu bytes: %.2f bits a key, %.1f%% over the %u that it needs\n", info.bytes,
              8 * static_cast<double>(info.bytes) / static_cast<double>(info.keys), 100 * info.overhead,
              info.bits);
  std::printf("  speed    built in %.0f ns a key, queried in %.0f ns a key\n", build_ns, query_ns);
}

bool show_filter(const std::vector<std::string>& words, const std::filesystem::path& path) {
  hyperpeel::BuildReport report;
  const double build_ns = ns_per_key(
      words.size(), [&] { hyperpeel::build_filter(words, {.bits = 8, .report = &report}).save(path); });
  const auto filter = hyperpeel::Filter::open(path);
  std::vector<std::uint8_t> answers(words.size());
  const double query_ns = ns_per_key(words.size(), [&] { filter.contains(words, answers); });
  const auto members = static_cast<std::size_t>(std::ranges::count(answers, 1));

  std::vector<std::string> others = words;
  for (std::string& word : others) word += '\n';  // no line of the list has one
  filter.contains(others, answers);
  std::printf("\nAn 8-bit filter, on the %s back end\n", std::string(to_string(report.backend)).c_str());
  describe(path, filter.info(), build_ns, query_ns);
  std::printf("  answers  %zu of %zu words accepted; false-positive rate %.3f%% (2^-8 is 0.391%%)\n", members,
              words.size(),
              100 * static_cast<double>(std::ranges::count(answers, 1)) / static_cast<double>(others.size()));
  return members == words.size();
}

bool show_index(const std::vector<std::string>& words, const std::filesystem::path& path) {
  const double build_ns = ns_per_key(words.size(), [&] { hyperpeel::build_index(words).save(path); });
  const auto index = hyperpeel::Function::open(path);
  std::vector<std::uint64_t> positions(words.size());
  const double query_ns = ns_per_key(words.size(), [&] { index.get(words, positions); });
  std::size_t right = 0;
  for (std::size_t i = 0; i < words.size(); ++i) right += positions[i] == i ? 1 : 0;
  std::printf("\nAn index function, from each word to its position\n");
  describe(path, index.info(), build_ns, query_ns);
  const std::string& word = words[words.size() / 2];
  std::printf("  answers  %zu of %zu positions right; \"%s\" gives %lu\n", right, words.size(), word.c_str(),
              index.get(word));
  return right == words.size();
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw std::runtime_error("usage: hyperpeel-demo WORDS FOLDER");
  std::ifstream list(argv[1]);
  std::vector<std::string> words;
  for (std::string word; std::getline(list, word);) words.push_back(word);
  if (words.empty()) throw std::runtime_error(std::string("no words in ") + argv[1]);
  std::printf("%zu words from %s\n", words.size(), argv[1]);
  const std::filesystem::path folder = argv[2];
  return show_filter(words, folder / "words.hpl") && show_index(words, folder / "rank.hpl") ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
