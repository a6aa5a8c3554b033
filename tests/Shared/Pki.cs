using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Plait.Testing;

/// <summary>
/// Writes key files into a folder, and gives the <c>dtls</c> values that name them. Times are in days from now.
/// </summary>
internal sealed class Pki(string folder)
{
    public const string Secret = "00112233445566778899aabbccddeeff";

    private readonly Dictionary<string, Issuer> _authorities = [];

    public string At(string name) => Path.Combine(folder, name);

    public string Psk(string name = "psk", string key = Secret, string identity = "plait") =>
        $"{{psk-identity: {identity}, psk-file: '{Write(name, key + "\n")}'}}";

    /// <summary>Makes NAME.crt and NAME.key, for the DNS name NAME. The end trusts the authority "ca".</summary>
    public string Certificate(
        string name,
        string peer,
        string issuer = "ca",
        bool rsa = false,
        bool expired = false,
        bool named = true,
        bool revokesPeer = false,
        double days = 1
    )
    {
        Find("ca");
        Issue(name, issuer, until: expired ? -1 : days, key: rsa ? RSA.Create(2048) : null, named: named);
        if (revokesPeer)
            Write("ca.crl", List("ca", [peer]));
        return Value(name, peer, crl: revokesPeer ? "ca.crl" : null);
    }

    /// <summary>The <c>dtls</c> of an end that has NAME.crt and NAME.key.</summary>
    public string Value(string name, string peer, string ca = "ca.crt", string? crl = null) =>
        $"{{certificate: '{At($"{name}.crt")}', key: '{At($"{name}.key")}', ca: '{At(ca)}', peer-name: {peer}"
        + (crl is null ? "}" : $", crl: '{At(crl)}'}}");

    /// <summary>
    /// Makes NAME.key, and NAME.crt with any intermediate authorities. With no issuer it is self-signed.
    /// </summary>
    public void Issue(
        string name,
        string? issuer = "ca",
        double from = -2,
        double until = 1,
        AsymmetricAlgorithm? key = null,
        bool named = true,
        X509Extension? extension = null
    )
    {
        using AsymmetricAlgorithm used = key ?? ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddDnsName(name);
        Issuer? signer = issuer is null ? null : Find(issuer);
        string made = Sign(name, used, signer, from, until, [named ? names.Build() : null, extension]);
        Write($"{name}.crt", made + signer?.Chain);
        Write($"{name}.key", used.ExportPkcs8PrivateKeyPem());
    }

    /// <summary>
    /// Makes an authority with a new key, and writes NAME.crt. With no issuer it is a root. Returns the certificate.
    /// </summary>
    public string Authority(
        string name,
        string? issuer = null,
        double from = -3,
        double until = 3,
        bool isAuthority = true,
        X509Extension? extension = null
    )
    {
        var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        Issuer? signer = issuer is null ? null : Find(issuer);
        string made = Sign(
            name,
            key,
            signer,
            from,
            until,
            [new X509BasicConstraintsExtension(isAuthority, false, 0, true), extension]
        );
        _authorities[name] = new Issuer(
            new X500DistinguishedName($"CN={name}"),
            key,
            signer is null ? "" : made + signer.Chain
        );
        Write($"{name}.crt", made);
        return made;
    }

    /// <summary>An authority's revocation list, in PEM form.</summary>
    public string List(string issuer, string[]? revoked = null, double from = -0.04, double until = 1)
    {
        var list = new CertificateRevocationListBuilder();
        Array.ForEach(revoked ?? [], name => list.AddEntry(Serial(name)));
        Issuer signer = Find(issuer);
        var identifier = X509AuthorityKeyIdentifierExtension.CreateFromSubjectKeyIdentifier(Serial(issuer));
        byte[] made = list.Build(
            signer.Name,
            X509SignatureGenerator.CreateForECDsa(signer.Key),
            1,
            In(until),
            HashAlgorithmName.SHA256,
            identifier,
            In(from)
        );
        return PemEncoding.WriteString("X509 CRL", made) + "\n";
    }

    public string Write(string name, string text)
    {
        File.WriteAllText(At(name), text);
        File.SetUnixFileMode(At(name), UnixFileMode.UserRead | UnixFileMode.UserWrite);
        return At(name);
    }

    private static byte[] Serial(string name) => System.Text.Encoding.ASCII.GetBytes(name);

    private static DateTime In(double days) => DateTime.UtcNow.AddDays(days);

    private static string Sign(
        string name,
        AsymmetricAlgorithm key,
        Issuer? signer,
        double from,
        double until,
        X509Extension?[] extensions
    )
    {
        var request = new CertificateRequest(
            new X500DistinguishedName($"CN={name}"),
            new PublicKey(key),
            HashAlgorithmName.SHA256
        );
        foreach (X509Extension extension in extensions.OfType<X509Extension>())
            request.CertificateExtensions.Add(extension);
        var generator = X509SignatureGenerator.CreateForECDsa(signer?.Key ?? (ECDsa)key);
        using X509Certificate2 made = request.Create(
            signer?.Name ?? request.SubjectName,
            generator,
            In(from),
            In(until),
            Serial(name)
        );
        return made.ExportCertificatePem() + "\n";
    }

    private Issuer Find(string name)
    {
        if (!_authorities.ContainsKey(name))
            Authority(name);
        return _authorities[name];
    }

    /// <summary><c>Chain</c> has the intermediate certificates that follow those it issues.</summary>
    private sealed record Issuer(X500DistinguishedName Name, ECDsa Key, string Chain);
}
