using System.Text;
using Plait.Config;
using Plait.Dtls.Checks;
using Plait.Model.Settings;

namespace Plait.Tests.Config;

public sealed class DtlsTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly Pki _pki;

    public DtlsTests() => _pki = new Pki(_folder.FullName);

    [Theory] // ^ marks the place of the one error in the tunnel x.
    [InlineData("x: {remote: 233.252.0.1, dtls: ^PSK}", "cannot protect a multicast tunnel")]
    [InlineData("x: {remote: 198.18.0.3, dtls: PSK, port: ^6635}", "6636 and no other")]
    [InlineData("x: {remote: 198.18.0.3, dtls: PSK, payload: bier, port: ^6636}", "for MPLS with DTLS alone")]
    [InlineData("x: ^{remote: 198.18.0.3, dtls: PSK, payload: bier}", "needs the key 'port'")]
    [InlineData("x: {remote: 198.18.0.3, dtls: PSK, entropy: ^6636}", "answers to handshakes")]
    [InlineData(
        "y: {remote: 198.18.0.4, payload: bier}\n  ^x: {remote: 198.18.0.3, dtls: PSK, payload: bier, port: 8138}",
        "a DTLS port carries nothing else"
    )]
    [InlineData(
        "y: {remote: 198.18.0.3, dtls: PSK}\n  ^x: {remote: 198.18.0.3, dtls: PSK, direction: send}",
        "one DTLS session"
    )]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: ^/absent/key}}", "does not exist")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: ^/dev/zero}}", "as hex digits")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: [KEY, ^/absent/key]}}", "does not exist")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: [KEY, ^KEY]}}", "in the list twice")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: [KEY, ^[KEY]]}}", "the path of a file")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: ^[]}}", "1 to 4 files, but names 0")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: ^[a, b, c, d, e]}}", "but names 5")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: KEY, ca: ^KEY}}", "keep one of the two")]
    [InlineData("x: {remote: 198.18.0.3, dtls: {psk-identity: a, psk-file: KEY, renew: ^1ms}}", "from 500ms to 24h")]
    [InlineData("x: {remote: 198.18.0.3, dtls: ^{certificate: PEM, key: PEM, ca: PEM}}", "needs the key 'peer-name'")]
    [InlineData(
        "x: {remote: 198.18.0.3, dtls: {certificate: PEM, key: PEM, ca: ^KEY, peer-name: a}}",
        "not in PEM form"
    )]
    [InlineData(
        "x: {remote: 198.18.0.3, dtls: {certificate: PEM, key: PEM, ca: PEM, peer-name: ^.example.net}}",
        "one DNS name"
    )]
    [Requirement("DTLS-1", "DTLS-3")]
    public void An_error_names_its_place(string text, string message) => ErrorTests.HasOneError(Whole(text), message);

    [Fact]
    public void A_key_that_others_can_read_or_guess_draws_a_warning_that_does_not_quote_it()
    {
        string file = Whole("x: {remote: 198.18.0.3, dtls: PSK}\nlabels: {label: 16, from: pe2, pop: true}");
        File.WriteAllText(_pki.At("psk"), "c0ffee");
        File.SetUnixFileMode(_pki.At("psk"), (UnixFileMode)0b110_100_000);
        var read = ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "x.yaml");
        Assert.Matches(
            "^other users can read or .*chmod 600.*\na key of under 16 bytes",
            string.Join('\n', read.Diagnostics.Select(diagnostic => diagnostic.Message))
        );
        Assert.DoesNotContain("c0ffee", string.Concat(read.Diagnostics) + read.Config!.Tunnels[1]);
        Assert.Equal((6636, 6636), (read.Config.Tunnels[1].Port, read.Config.Tunnels[1].RemotePort));
    }

    [Theory]
    [InlineData("", "labels: {label: 17, pop: true}", "only labels that name it")]
    [InlineData("", "labels: {label: 17, from: y, pop: true}", null)]
    [InlineData("", "detnet: {s: {from: {label: 17, tunnel: y}, to: {interface: red}}}", null)]
    [InlineData("", "bier: {label: 17, neighbors: {tunnel: y, bfr-ids: 1, label: 17}}", null)]
    [InlineData(", direction: send", "", null)]
    [InlineData(", deliver: red", "", null)]
    [InlineData(
        ", payload: bier",
        "bier: {bift-id: 1, neighbors: {tunnel: x, bfr-ids: 1, label: 17}}",
        "no subdomain is open"
    )]
    [InlineData(", payload: bier", "bier: {bift-id: 1}", null)]
    public void A_plain_tunnel_that_DTLS_shuts_out_draws_a_warning(string keys, string rest, string? message)
    {
        string text = Whole($"x: {{remote: 198.18.0.3, dtls: PSK}}\n  ^y: {{remote: 198.18.0.4{keys}}}\n{rest}")
            .Replace("198.18.0.2}", "198.18.0.2, direction: send}");
        if (message is null)
            Assert.Empty(ConfigFile.Parse(Encoding.UTF8.GetBytes(text.Replace("^", "")), "x.yaml").Diagnostics);
        else
            ErrorTests.HasOneError(text, message, warning: true);
    }

    [Theory]
    [InlineData(false, true, "^$")]
    [InlineData(true, true, "^x:2:[0-9]+: warning: .*west.crt has expired[^\n]*$")]
    [InlineData(false, false, "^x:2:[0-9]+: warning: .*west.crt has no subject alternative name[^\n]*$")]
    public void An_own_certificate_that_peers_would_refuse_draws_a_warning(bool expired, bool named, string said)
    {
        string text =
            $"version: 1\ntunnels: {{x: {{local: 198.18.0.1, remote: 198.18.0.2, dtls: {_pki.Certificate("west", "east", expired: expired, named: named)}}}}}";
        Assert.Matches(
            said,
            string.Join(
                '\n',
                ConfigFile
                    .Load(_pki.Write("x.yaml", text), KeyFiles.Validate)
                    .Diagnostics.Select(diagnostic => diagnostic.Format("x"))
            )
        );
    }

    [Theory]
    [InlineData("utf-8", "0a0B")]
    [InlineData("utf-16", "0x0A0b\r\n")]
    [InlineData("utf-8", " 0a:0b \n\n")]
    public void A_key_reads_the_same_however_it_is_saved(string encoding, string text)
    {
        File.WriteAllText(_pki.At("psk"), text, Encoding.GetEncoding(encoding));
        using StreamReader file = File.OpenText(_pki.At("psk"));
        Assert.Equal([10, 11], DtlsSettings.ReadKey(file));
    }

    [Fact]
    public void A_list_of_one_key_is_that_key_and_the_order_of_a_longer_one_counts()
    {
        string other = _pki.Write("other", Pki.Secret);
        DtlsSettings Read(string files)
        {
            string text = Whole($"x: {{remote: 198.18.0.3, dtls: {{psk-identity: a, psk-file: {files} }} }}");
            return ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "x.yaml").Config!.Tunnels[1].Dtls!;
        }

        Assert.Equal(Read("KEY"), Read("[KEY]"));
        Assert.Equal(Read($"[KEY, '{other}']"), Read($"[KEY, '{other}']"));
        Assert.NotEqual(Read($"[KEY, '{other}']"), Read($"['{other}', KEY]"));
        Assert.Equal(_pki.At("psk"), SettingsText.Word(Read("KEY").PskFile));
        Assert.Equal($"[{_pki.At("psk")}, {other}]", SettingsText.Word(Read($"[KEY, '{other}']").PskFile));
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private string Whole(string tunnels) =>
        ErrorTests.Head
        + "  "
        + tunnels
            .Replace("{remote", "{local: 198.18.0.1, remote")
            .Replace("PEM", $"'{_pki.Write("pem", "-----BEGIN X-----")}'")
            .Replace("KEY", $"'{_pki.At("psk")}'")
            .Replace("PSK", _pki.Psk());
}
