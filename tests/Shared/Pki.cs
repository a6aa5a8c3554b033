using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Plait.Testing;

/// <summary>Writes key files into a folder, and gives the <c>dtls</c> values that name them.</summary>
internal sealed class Pki(string folder)
{
    public const string Secret = "00112233445566778899aabbccddeeff";

    private readonly Dictionary<string, X509Certificate2> _authorities = [];

    public string At(string name) => Path.Combine(folder, name);

    public string Psk(string name = "psk", string key = Secret, string identity = "plait") => $"{{psk-identity: {identity}, psk-file: '{Write(name, key + "\n")}'}}";

    /// <summary>Makes NAME.crt and NAME.key, for the DNS name NAME. The end trusts the authority "ca".</summary>
    public string Certificate(string name, string peer, string issuer = "ca", bool rsa = false, bool expired = false, bool named = true, bool revokesPeer = false, double days = 1)
    {
        using AsymmetricAlgorithm key = rsa ? RSA.Create(2048) : ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest(new X500DistinguishedName($"CN={name}"), new PublicKey(key), HashAlgorithmName.SHA256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddDnsName(name);
        if (named)
            request.CertificateExtensions.Add(names.Build());

        X509Certificate2 signer = Authority(issuer);
        using X509Certificate2 made = request.Create(
            signer.SubjectName, X509SignatureGenerator.CreateForECDsa(signer.GetECDsaPrivateKey()!), DateTime.UtcNow.AddDays(-2), DateTime.UtcNow.AddDays(expired ? -1 : days), Serial(name));
        var revoked = new CertificateRevocationListBuilder();
        revoked.AddEntry(Serial(peer));
        string crl = PemEncoding.WriteString("X509 CRL", revoked.Build(Authority("ca"), 1, DateTime.UtcNow.AddDays(1), HashAlgorithmName.SHA256, thisUpdate: DateTime.UtcNow.AddHours(-1)));
        return $"{{certificate: '{Write($"{name}.crt", made.ExportCertificatePem())}', key: '{Write($"{name}.key", key.ExportPkcs8PrivateKeyPem())}', ca: '{At("ca.crt")}', peer-name: {peer}"
            + (revokesPeer ? $", crl: '{Write("ca.crl", crl)}'}}" : "}");
    }

    public string Write(string name, string text)
    {
        File.WriteAllText(At(name), text);
        File.SetUnixFileMode(At(name), UnixFileMode.UserRead | UnixFileMode.UserWrite);
        return At(name);
    }

    private static byte[] Serial(string name) => System.Text.Encoding.ASCII.GetBytes(name);

    private X509Certificate2 Authority(string name)
    {
        if (_authorities.TryGetValue(name, out X509Certificate2? known))
            return known;
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(new X509BasicConstraintsExtension(true, false, 0, true));
        _authorities[name] = request.CreateSelfSigned(DateTime.UtcNow.AddDays(-3), DateTime.UtcNow.AddDays(3));
        Write($"{name}.crt", _authorities[name].ExportCertificatePem());
        return _authorities[name];
    }
}
