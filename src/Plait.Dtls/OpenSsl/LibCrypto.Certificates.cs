using System.Runtime.InteropServices;

namespace Plait.Dtls.OpenSsl;

// Certificates, revocation lists, and their verification.
internal static unsafe partial class LibCrypto
{
    [LibraryImport(Library)]
    public static partial nint X509_verify_cert_error_string(long error);

    [LibraryImport(Library)]
    public static partial nint X509_get0_notAfter(nint certificate);

    [LibraryImport(Library)]
    public static partial nint X509_get0_notBefore(nint certificate);

    [LibraryImport(Library)]
    public static partial int X509_cmp_current_time(nint time);

    [LibraryImport(Library)]
    public static partial int X509_get_ext_by_NID(nint certificate, int kind, int after);

    [LibraryImport(Library)]
    public static partial int ASN1_TIME_diff(int* days, int* seconds, nint from, nint to);

    [LibraryImport(Library)]
    public static partial nint X509_LOOKUP_file();

    [LibraryImport(Library)]
    public static partial nint X509_STORE_add_lookup(nint store, nint method);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int X509_load_crl_file(nint lookup, string path, int format);

    [LibraryImport(Library)]
    public static partial int X509_STORE_set_flags(nint store, ulong flags);

    [LibraryImport(Library)]
    public static partial nint X509_STORE_get0_objects(nint store);

    [LibraryImport(Library)]
    public static partial nint X509_OBJECT_get0_X509(nint item);

    [LibraryImport(Library)]
    public static partial nint X509_OBJECT_get0_X509_CRL(nint item);

    [LibraryImport(Library)]
    public static partial nint X509_STORE_CTX_new();

    [LibraryImport(Library)]
    public static partial void X509_STORE_CTX_free(nint context);

    [LibraryImport(Library)]
    public static partial int X509_STORE_CTX_init(nint context, nint store, nint certificate, nint untrusted);

    [LibraryImport(Library)]
    public static partial void X509_STORE_CTX_set_verify_cb(nint context, delegate* unmanaged<int, nint, int> callback);

    [LibraryImport(Library)]
    public static partial nint X509_STORE_CTX_get0_param(nint context);

    [LibraryImport(Library)]
    public static partial nint X509_STORE_CTX_get0_chain(nint context);

    [LibraryImport(Library)]
    public static partial nint X509_STORE_CTX_get_current_cert(nint context);

    [LibraryImport(Library)]
    public static partial VerifyError X509_STORE_CTX_get_error(nint context);

    [LibraryImport(Library)]
    public static partial void X509_STORE_CTX_set_error(nint context, VerifyError error);

    [LibraryImport(Library)]
    public static partial int X509_STORE_CTX_get_error_depth(nint context);

    [LibraryImport(Library)]
    public static partial void X509_VERIFY_PARAM_set_auth_level(nint parameters, int level);

    [LibraryImport(Library)]
    public static partial int X509_verify_cert(nint context);

    [LibraryImport(Library)]
    public static partial nint X509_chain_up_ref(nint chain);

    [LibraryImport(Library)]
    public static partial nint X509_new();

    [LibraryImport(Library)]
    public static partial void X509_free(nint certificate);

    [LibraryImport(Library)]
    public static partial int X509_cmp(nint one, nint other);

    [LibraryImport(Library)]
    public static partial int X509_set_pubkey(nint certificate, nint key);

    [LibraryImport(Library)]
    public static partial nint X509_get0_pubkey(nint certificate);

    [LibraryImport(Library)]
    public static partial nint X509_gmtime_adj(nint time, long seconds);

    [LibraryImport(Library)]
    public static partial int X509_sign(nint certificate, nint key, nint digest);

    [LibraryImport(Library)]
    public static partial int X509_self_signed(nint certificate, int checksSignature);

    [LibraryImport(Library)]
    public static partial int X509_check_ca(nint certificate);

    [LibraryImport(Library)]
    public static partial int X509_check_purpose(nint certificate, int purpose, int asAuthority);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int X509_check_host(nint certificate, string name, nuint length, uint flags, nint matched);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int X509_check_ip_asc(nint certificate, string address, uint flags);

    [LibraryImport(Library)]
    public static partial uint X509_get_key_usage(nint certificate);

    [LibraryImport(Library)]
    public static partial nint X509_get_subject_name(nint certificate);

    [LibraryImport(Library)]
    public static partial nint X509_get_issuer_name(nint certificate);

    [LibraryImport(Library)]
    public static partial int X509_NAME_cmp(nint one, nint other);

    [LibraryImport(Library)]
    public static partial nint X509_NAME_oneline(nint name, byte* buffer, int size);

    [LibraryImport(Library)]
    public static partial nint X509_CRL_get_issuer(nint list);

    [LibraryImport(Library)]
    public static partial nint X509_CRL_get0_lastUpdate(nint list);

    [LibraryImport(Library)]
    public static partial nint X509_CRL_get0_nextUpdate(nint list);

    [LibraryImport(Library)]
    public static partial int X509_CRL_get_ext_by_NID(nint list, int kind, int after);

    [LibraryImport(Library)]
    public static partial int X509_CRL_verify(nint list, nint key);

    /// <summary>A distinguished name, with any byte that cannot be printed escaped.</summary>
    public static string NameText(nint name)
    {
        const int Longest = 256;
        byte* buffer = stackalloc byte[Longest];
        return Text(X509_NAME_oneline(name, buffer, Longest)).TrimStart('/');
    }
}
