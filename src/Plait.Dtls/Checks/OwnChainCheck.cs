using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using Plait.Model.Settings;
using static Plait.Dtls.OpenSsl.LibCrypto;

namespace Plait.Dtls.Checks;

/// <summary>
/// Warns of what would make peers refuse this end. Its root need not be in its own <c>ca</c>, which is for their
/// certificates.
/// </summary>
internal sealed class OwnChainCheck(Credentials credentials, DtlsSettings settings, Action<string, string> warn)
{
    private readonly HashSet<string> _said = [];

    public void Run(DtlsRoles roles)
    {
        const int AlternativeNames = 85;
        if (X509_get_ext_by_NID(credentials.Certificate, AlternativeNames, -1) < 0)
        {
            Warn(
                "certificate",
                $"{settings.Certificate} has no subject alternative name, so it matches no peer-name; "
                    + "issue it with '-addext subjectAltName=DNS:NAME'"
            );
        }

        // OpenSSL does not come to the dates of a lone certificate whose issuer it lacks.
        if (X509_cmp_current_time(X509_get0_notAfter(credentials.Certificate)) < 0)
            Report(new Objection(VerifyError.CertHasExpired, null, IsInCa: false), asClient: false);
        if (X509_cmp_current_time(X509_get0_notBefore(credentials.Certificate)) > 0)
            Report(new Objection(VerifyError.CertNotYetValid, null, IsInCa: false), asClient: false);

        using var rehearsal = new Rehearsal(credentials);
        if (roles.HasFlag(DtlsRoles.Client))
            Rehearse(rehearsal, asClient: true);
        if (roles.HasFlag(DtlsRoles.Server))
            Rehearse(rehearsal, asClient: false);
    }

    private static string Role(bool asClient) =>
        asClient ? "a client, which a tunnel that sends is" : "a server, which a tunnel that receives is";

    private void Rehearse(Rehearsal rehearsal, bool asClient)
    {
        rehearsal.Objections.Clear();
        string? failure = rehearsal.Run(asClient);

        // One fault of a certificate often brings others with it.
        Objection[] objections =
        [
            .. rehearsal
                .Objections.Where(objection => !objection.Error.IsOfTrust() && !objection.Error.IsOfList())
                .DistinctBy(objection => objection.Authority),
        ];
        foreach (Objection objection in objections)
            Report(objection, asClient);
        if (failure is not null && objections.Length == 0)
        {
            Warn(
                "certificate",
                $"{settings.Certificate} cannot finish a handshake as {Role(asClient)} ({failure}); "
                    + "it needs an RSA, P-256, P-384 or P-521 key, and a key usage that allows digitalSignature"
            );
        }
    }

    private void Report(Objection objection, bool asClient)
    {
        string key = objection.IsInCa ? "ca" : "certificate";
        string path = objection.IsInCa ? settings.Ca! : settings.Certificate!;
        string what = objection.Authority is null ? path : $"the authority '{objection.Authority}' in {path}";
        string refused = objection.Authority is null
            ? "peers will refuse it"
            : "peers will refuse this end's certificate";
        Warn(
            key,
            objection.Error switch
            {
                VerifyError.CertHasExpired => $"{what} has expired, so {refused}; renew it",
                VerifyError.CertNotYetValid =>
                    $"{what} is not valid yet, so {refused}; check the clocks here and where it was issued",
                VerifyError.CertRevoked => $"{what} is revoked by {settings.Crl}, so {refused}; have a new one issued",
                VerifyError.InvalidPurpose =>
                    $"the key usage or extended key usage of {what} is not for {Role(asClient)}, so {refused}; "
                        + $"allow digitalSignature and {(asClient ? "clientAuth" : "serverAuth")}",
                _ => $"{what} fails verification ({objection.Error.Describe()}), so {refused}; have a new one issued",
            }
        );
    }

    private void Warn(string key, string message)
    {
        if (_said.Add(message))
            warn(key, message);
    }
}
