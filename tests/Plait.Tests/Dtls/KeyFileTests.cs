using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Plait.Config;
using Plait.Dtls.Checks;

namespace Plait.Tests.Dtls;

/// <summary>What <c>check</c> says of west's files, held to what then happens with east.</summary>
public sealed class KeyFileTests : IDisposable
{
    private const string ServerAuth = "1.3.6.1.5.5.7.3.1",
        ClientAuth = "1.3.6.1.5.5.7.3.2";

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly Pki _pki;

    public KeyFileTests() => _pki = new Pki(_folder.FullName);

    [Theory]
    [InlineData("stale list", "both", "crl", "the list of 'CN=ca' in .*/all.crl has expired")]
    [InlineData("early list", "both", "crl", "all.crl is not valid yet")]
    [InlineData("stranger's list", "both", "crl", "'CN=stranger' in .*/all.crl is not from an authority in .*/ca.crt")]
    [InlineData("namesake's list", "both", "crl", "all.crl has a bad signature")]
    [InlineData("root may not sign lists", "both", "crl", "all.crl is from an authority whose key usage lacks cRLSign")]
    [InlineData("root's list alone", "both", "crl", "all.crl has no list from 'CN=middle'")]
    [InlineData("revoked", "both", "certificate", "west.crt is revoked by .*/all.crl")]
    [InlineData("revoked intermediate", "both", "certificate", "'CN=middle' in .*/west.crt is revoked by .*/all.crl")]
    [InlineData("early", "both", "certificate", "west.crt is not valid yet")]
    [InlineData("expired root", "both", "ca", "'CN=ca' in .*/ca.crt has expired")]
    [InlineData("early root", "both", "ca", "'CN=ca' in .*/ca.crt is not valid yet")]
    [InlineData("expired root of the peer", "both", "ca", "'CN=other' in .*/other.crt has expired")]
    [InlineData("expired intermediate", "both", "certificate", "'CN=middle' in .*/west.crt has expired")]
    [InlineData("early intermediate", "both", "certificate", "'CN=middle' in .*/west.crt is not valid yet")]
    [InlineData("intermediate is no authority", "both", "certificate", "'CN=middle' in .*/west.crt fails verification")]
    [InlineData("root is no authority", "both", "ca", "'CN=ca' in .*/ca.crt is no authority")]
    [InlineData("root for servers", "receive", "ca", "'CN=ca' in .*/ca.crt lacks clientAuth")]
    [InlineData("ca is the peer's certificate", "both", "ca", "east.crt holds no root")]
    [InlineData("ca is an intermediate", "both", "ca", "middle.crt holds no root")]
    [InlineData("for servers", "send", "certificate", "west.crt is not for a client")]
    [InlineData("for clients", "receive", "certificate", "west.crt is not for a server")]
    [InlineData("cannot sign", "send", "certificate", "west.crt .* a client")]
    [InlineData("cannot sign", "receive", "certificate", "west.crt .* a server")]
    [InlineData("odd curve", "send", "certificate", "west.crt cannot finish a handshake as a client")]
    [InlineData("odd curve", "receive", "certificate", "west.crt cannot finish a handshake as a server")]
    [InlineData("unknown critical extension", "both", "certificate", "west.crt fails verification .unhandled critical")]
    public void Files_that_cannot_work_draw_a_warning_at_the_one_at_fault(
        string files,
        string direction,
        string key,
        string message
    )
    {
        (string west, string east) = Make(files);
        string text = Tunnel(west, direction);
        int column = text.Split('\n')[1].IndexOf($"{key}: '", StringComparison.Ordinal) + key.Length + 3;
        Assert.Matches($"x:2:{column}: warning: .*{message}", Check(text));
        Assert.Equal(0, Handshakes(west, east, direction));
    }

    [Theory]
    [InlineData("sound", "both")]
    [InlineData("RSA", "both")]
    [InlineData("P-521", "both")]
    [InlineData("for servers", "receive")]
    [InlineData("for clients", "send")]
    [InlineData("both lists", "both")]
    [InlineData("intermediate's list alone", "both")]
    [InlineData("stale list of the root", "both")]
    [InlineData("list of the peer's intermediate", "both")]
    [InlineData("stale list beside a fresh one", "both")]
    [InlineData("root's serial on its list", "both")]
    [InlineData("expired root beside a sound one", "both")]
    [InlineData("a root each", "both")]
    [InlineData("self-signed", "both")]
    public void Files_that_work_draw_none(string files, string direction)
    {
        (string west, string east) = Make(files);
        Assert.Equal("", Check(Tunnel(west, direction)));
        Assert.InRange(Handshakes(west, east, direction), direction == "both" ? 2 : 1, 4);
    }

    [Fact]
    public void The_files_of_learned_tunnels_are_checked_too()
    {
        string text = $$"""
            version: 1
            interfaces: {red: {} }
            bgp: {as: 65000, local: [198.18.0.1, "2001:db8::1"], reflectors: 198.18.0.254, vpns: {interface: red, rd: "65000:1"},
              tunnel: {dtls: {{Make("for servers").West}} } }
            """;
        Assert.Matches("^x:4:[0-9]+: warning: [^\n]*west.crt is not for a client[^\n]*$", Check(text));
    }

    [Fact]
    public void Both_ends_point_to_a_list_that_has_run_out()
    {
        (string west, string east) = Make("stale list");
        using Ends ends = new Ends(west, east, "receive", "send").Wait(0.1);
        Assert.Contains("all.crl: CRL has expired", ends.West.Secure.LastFailure);
        Assert.Contains("the peer's crl has run out", ends.East.Secure.LastFailure);
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private static string Tunnel(string dtls, string direction) =>
        $"version: 1\ntunnels: {{x: {{local: 198.18.0.1, remote: 198.18.0.2, direction: {direction}, dtls: {dtls}}}}}";

    private static long Handshakes(string west, string east, string direction)
    {
        using var ends = new Ends(
            west,
            east,
            direction,
            direction switch
            {
                "send" => "receive",
                "receive" => "send",
                _ => direction,
            }
        );
        return ends.Wait(0.2).West.Secure.Finished;
    }

    private static X509EnhancedKeyUsageExtension For(string usage) => new([new Oid(usage)], critical: false);

    private string Check(string text) =>
        string.Join(
            '\n',
            ConfigFile
                .Load(_pki.Write("x.yaml", text), KeyFiles.Validate)
                .Diagnostics.Select(diagnostic => diagnostic.Format("x"))
        );

    private (string West, string East) Make(string files)
    {
        string namesakes = _pki.List("ca");
        MakeAuthorities(files);
        (string? westIssuer, string? eastIssuer, string westCa, string eastCa) = files switch
        {
            "self-signed" => (null, null, "east.crt", "west.crt"),
            "a root each" or "expired root of the peer" => ("ca", "other", "other.crt", "ca.crt"),
            "ca is the peer's certificate" => ("ca", "ca", "east.crt", "ca.crt"),
            "ca is an intermediate" => ("middle", "middle", "middle.crt", "ca.crt"),
            "list of the peer's intermediate" => ("middle", "other", "ca.crt", "ca.crt"),
            "root's list alone" or "both lists" or "stale list of the root" => ("middle", "middle", "ca.crt", "ca.crt"),
            _ when files.Contains("intermediate") => ("middle", "middle", "ca.crt", "ca.crt"),
            _ => ((string?)"ca", (string?)"ca", "ca.crt", "ca.crt"),
        };
        _pki.Issue("east", eastIssuer);
        _pki.Issue(
            "west",
            westIssuer,
            from: files == "early" ? 0.5 : -2,
            key: KeyOf(files),
            extension: files switch
            {
                "for servers" => For(ServerAuth),
                "for clients" => For(ClientAuth),
                "cannot sign" => new X509KeyUsageExtension(X509KeyUsageFlags.KeyEncipherment, critical: true),
                "unknown critical extension" => new X509Extension("2.999.1", [5, 0], critical: true),
                _ => null,
            }
        );

        string? lists = files == "namesake's list" ? namesakes : ListsOf(files);
        string? crl = lists is null ? null : Path.GetFileName(_pki.Write("all.crl", lists));
        return (
            _pki.Value("west", "east", westCa, crl),
            _pki.Value("east", "west", eastCa, files.StartsWith("revoked", StringComparison.Ordinal) ? crl : null)
        );

        static AsymmetricAlgorithm? KeyOf(string files) =>
            files switch
            {
                "RSA" => RSA.Create(2048),
                "P-521" => ECDsa.Create(ECCurve.NamedCurves.nistP521),
                "odd curve" => ECDsa.Create(ECCurve.CreateFromValue("1.3.132.0.10")),
                _ => null,
            };
    }

    private void MakeAuthorities(string files)
    {
        string root = _pki.Authority(
            "ca",
            from: files == "early root" ? 1 : -3,
            until: files == "expired root" ? -1 : 3,
            isAuthority: files != "root is no authority",
            extension: files switch
            {
                "root may not sign lists" => new X509KeyUsageExtension(X509KeyUsageFlags.KeyCertSign, critical: true),
                "root for servers" => For(ServerAuth),
                _ => null,
            }
        );
        _pki.Authority(
            "middle",
            "ca",
            from: files == "early intermediate" ? 1 : -3,
            until: files == "expired intermediate" ? -1 : 3,
            isAuthority: files != "intermediate is no authority"
        );
        _pki.Authority(
            "other",
            files == "list of the peer's intermediate" ? "ca" : null,
            until: files == "expired root of the peer" ? -1 : 3
        );
        if (files == "expired root beside a sound one")
            _pki.Write("ca.crt", _pki.Authority("old", until: -1) + root);
    }

    private string? ListsOf(string files) =>
        files switch
        {
            "stale list" => _pki.List("ca", from: -2, until: -1),
            "early list" => _pki.List("ca", from: 1, until: 2),
            "stranger's list" => _pki.List("stranger"),
            "sound" or "root may not sign lists" or "root's list alone" => _pki.List("ca"),
            "revoked" => _pki.List("ca", ["west"]),
            "revoked intermediate" => _pki.List("ca", ["middle"]) + _pki.List("middle"),
            "both lists" => _pki.List("ca") + _pki.List("middle"),
            "intermediate's list alone" => _pki.List("middle"),
            "stale list of the root" => _pki.List("ca", from: -2, until: -1) + _pki.List("middle"),
            "list of the peer's intermediate" or "a root each" => _pki.List("other"),
            "stale list beside a fresh one" => _pki.List("ca", from: -2, until: -1) + _pki.List("ca"),
            "root's serial on its list" => _pki.List("ca", ["ca"]),
            _ => null,
        };
}
