using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using Plait.Model.Settings;
using static Plait.Dtls.OpenSsl.LibCrypto;

namespace Plait.Dtls.Checks;

/// <summary>
/// Warns where <c>ca</c> or <c>crl</c> would refuse every peer. One sound root and one sound list are enough.
/// </summary>
internal sealed class TrustCheck
{
    private readonly Credentials _credentials;
    private readonly DtlsSettings _settings;
    private readonly Action<string, string> _warn;
    private readonly nint[] _trusted,
        _lists;

    // Those of ca, and those of certificate.
    private readonly nint[] _known;

    public TrustCheck(Credentials credentials, DtlsSettings settings, Action<string, string> warn)
    {
        _credentials = credentials;
        _settings = settings;
        _warn = warn;
        nint[] stored = Items(X509_STORE_get0_objects(credentials.Store));
        _trusted = [.. stored.Select(X509_OBJECT_get0_X509).Where(certificate => certificate != 0)];
        _lists = [.. stored.Select(X509_OBJECT_get0_X509_CRL).Where(list => list != 0)];
        _known = [.. _trusted, .. credentials.Intermediates];
    }

    public void Run(DtlsRoles roles)
    {
        if (FaultOfRoots(roles) is { } ofRoots)
            _warn("ca", ofRoots);
        else if (_settings.Crl is not null && FaultOfLists() is { } ofLists)
            _warn("crl", ofLists);
    }

    private static bool IsRoot(nint certificate) => X509_self_signed(certificate, 0) == 1;

    private static bool IsSame(nint name, nint other) => X509_NAME_cmp(name, other) == 0;

    private static string? FirstIfAll(IEnumerable<string?> faults)
    {
        string?[] all = [.. faults];
        return all.Contains(null) ? null : all.FirstOrDefault();
    }

    private string? FaultOfRoots(DtlsRoles roles)
    {
        nint[] roots = Array.FindAll(_trusted, IsRoot);
        if (roots.Length == 0)
            return $"{_settings.Ca} holds no root certificate, so every peer will be refused; add the self-signed one that their chains end at";
        return FirstIfAll(roots.Select(root => FaultOfRoot(root, roles)));
    }

    private string? FaultOfRoot(nint root, DtlsRoles roles)
    {
        const int SslClient = 1,
            SslServer = 2;
        string what = $"'{NameText(X509_get_subject_name(root))}' in {_settings.Ca}";
        const string Refused = "so every peer will be refused";
        switch (Verification.Verify(_credentials, root, 0))
        {
            case VerifyError.Ok or VerifyError.CertRevoked:
                break;
            case VerifyError.CertHasExpired:
                return $"the root {what} has expired, {Refused}; renew it";
            case VerifyError.CertNotYetValid:
                return $"the root {what} is not valid yet, {Refused}; check the clocks here and where it was made";
            case var error:
                return $"the root {what} fails verification ({error.Describe()}), {Refused}; make a new one";
        }

        // A peer's own self-signed certificate may be trusted as it is.
        if (
            X509_check_host(root, _settings.PeerName!, 0, 0, 0) == 1
            || X509_check_ip_asc(root, _settings.PeerName!, 0) == 1
        )
            return null;
        if (X509_check_ca(root) == 0)
            return $"{what} is no authority, {Refused}; it needs basicConstraints=CA:TRUE, and a key usage that allows keyCertSign";
        if (roles.HasFlag(DtlsRoles.Client) && X509_check_purpose(root, SslServer, asAuthority: 1) == 0)
            return $"the extended key usage of the root {what} lacks serverAuth, so this end cannot send; make a new one";
        if (roles.HasFlag(DtlsRoles.Server) && X509_check_purpose(root, SslClient, asAuthority: 1) == 0)
            return $"the extended key usage of the root {what} lacks clientAuth, so this end cannot receive; make a new one";
        return null;
    }

    // Where this end has an intermediate authority, the lists of those above it do not speak for its peers.
    private string? FaultOfLists()
    {
        nint ownIssuer = X509_get_issuer_name(_credentials.Certificate);
        List<nint> above = NamesAbove(ownIssuer);
        nint[] lists = Array.FindAll(_lists, list => !above.Exists(name => IsSame(name, X509_CRL_get_issuer(list))));
        if (lists.Length > 0)
            return FirstIfAll(lists.Select(FaultOfList));
        return $"{_settings.Crl} has no list from '{NameText(ownIssuer)}', so the peers that it issued will be refused; add its list to the file";
    }

    private List<nint> NamesAbove(nint name)
    {
        List<nint> names = [];
        while (
            names.Count < _known.Length
            && Array.Find(Named(name), certificate => !IsRoot(certificate)) is not 0 and var intermediate
        )
            names.Add(name = X509_get_issuer_name(intermediate));
        return names;
    }

    private nint[] Named(nint name) =>
        Array.FindAll(_known, certificate => IsSame(X509_get_subject_name(certificate), name));

    private string? FaultOfList(nint list)
    {
        const int DeltaIndicator = 140;
        const uint CrlSign = 2;
        string what = $"the list of '{NameText(X509_CRL_get_issuer(list))}' in {_settings.Crl}";
        const string Refused = "so the peers that it covers will be refused";
        if (X509_CRL_get0_nextUpdate(list) is not 0 and var end && X509_cmp_current_time(end) < 0)
            return $"{what} has expired, {Refused}; have a new one issued";
        if (X509_cmp_current_time(X509_CRL_get0_lastUpdate(list)) > 0)
            return $"{what} is not valid yet, {Refused}; check the clocks here and where it was issued";
        if (X509_CRL_get_ext_by_NID(list, DeltaIndicator, -1) >= 0)
            return $"{what} is a delta list, {Refused}; use the full one";

        // A peer may bring its issuer along. That is taken to be so only where these files have intermediate
        // authorities too.
        nint[] issuers = Named(X509_CRL_get_issuer(list));
        if (issuers.Length == 0)
        {
            return !_known.All(IsRoot)
                ? null
                : $"{what} is not from an authority in {_settings.Ca}, so the peers of those will be refused; "
                    + "use the list of the peer's issuer, or if this is that, add the issuer's certificate to ca";
        }

        nint[] signers = Array.FindAll(issuers, issuer => X509_CRL_verify(list, X509_get0_pubkey(issuer)) == 1);
        if (signers.Length == 0)
            return $"{what} has a bad signature, {Refused}; it is damaged, or from another authority of that name";
        if (signers.All(signer => (X509_get_key_usage(signer) & CrlSign) == 0))
            return $"{what} is from an authority whose key usage lacks cRLSign, {Refused}; issue the authority's certificate with it";
        return null;
    }
}
