using System.Diagnostics;
using System.Text;
using System.Text.RegularExpressions;
using Plait.Config;
using Plait.Config.Errors;

namespace Plait.Tests.Config;

public sealed class UnmarkedEncodingTests : IDisposable
{
    private readonly string _folder = Directory.CreateTempSubdirectory("plait-encoding-").FullName;

    [Theory]
    [InlineData("UTF-16LE")]
    [InlineData("UTF-16BE")]
    [InlineData("UTF-32LE")]
    [InlineData("UTF-32BE")]
    public void A_file_with_no_byte_order_mark_is_refused_and_loads_after_the_changelogs_step(string encoding)
    {
        byte[] saved = Encoding.GetEncoding(encoding).GetBytes("version: 1\nname: west # Zürich\n");
        Diagnostic error = Assert.Single(ConfigFile.Parse(saved, "old.yaml").Diagnostics);
        Assert.Contains("save the file as UTF-8", error.Message);

        File.WriteAllBytes(Path.Combine(_folder, "old.yaml"), saved);
        string changelog = File.ReadAllText(Repository.At("CHANGELOG.md"));
        string step = Regex.Match(changelog, "`(iconv .*?)`").Groups[1].Value.Replace("UTF-16LE", encoding);
        using Process shell = Process.Start(new ProcessStartInfo("sh", ["-c", step]) { WorkingDirectory = _folder })!;
        shell.WaitForExit();

        ConfigFile converted = ConfigFile.Load(Path.Combine(_folder, "new.yaml"));
        Assert.Empty(converted.Diagnostics);
        Assert.Equal("west", converted.Config!.Node.Name);
    }

    public void Dispose() => Directory.Delete(_folder, recursive: true);
}
