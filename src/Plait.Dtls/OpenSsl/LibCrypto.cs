using System.Runtime.InteropServices;

namespace Plait.Dtls.OpenSsl;

/// <summary>OpenSSL 3's ciphers, key derivation, certificates and buffers, under their own names.</summary>
internal static unsafe partial class LibCrypto
{
    public const string Library = "libcrypto.so.3";

    [LibraryImport(Library)]
    public static partial nint BIO_s_mem();

    [LibraryImport(Library)]
    public static partial nint BIO_new(nint method);

    [LibraryImport(Library)]
    public static partial long BIO_ctrl(nint bio, int command, long number, nint pointer);

    [LibraryImport(Library)]
    public static partial int BIO_write(nint bio, byte* bytes, int size);

    [LibraryImport(Library)]
    public static partial int BIO_read(nint bio, byte* bytes, int size);

    [LibraryImport(Library)]
    public static partial nint BIO_ADDR_new();

    [LibraryImport(Library)]
    public static partial void ERR_clear_error();

    [LibraryImport(Library)]
    public static partial ulong ERR_peek_error();

    [LibraryImport(Library)]
    public static partial nint ERR_reason_error_string(ulong error);

    [LibraryImport(Library)]
    public static partial nint OBJ_nid2sn(int number);

    [LibraryImport(Library)]
    public static partial nint EVP_CIPHER_fetch(nint library, nint name, nint properties);

    [LibraryImport(Library)]
    public static partial void EVP_CIPHER_free(nint cipher);

    [LibraryImport(Library)]
    public static partial int EVP_CIPHER_get_key_length(nint cipher);

    [LibraryImport(Library)]
    public static partial int EVP_CIPHER_get_mode(nint cipher);

    [LibraryImport(Library)]
    public static partial nint EVP_CIPHER_CTX_new();

    [LibraryImport(Library)]
    public static partial void EVP_CIPHER_CTX_free(nint context);

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CIPHER_CTX_ctrl(nint context, int command, int number, byte* bytes);

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CipherInit_ex(nint context, nint cipher, nint engine, byte* key, byte* nonce, int encrypts);

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CipherUpdate(nint context, byte* output, int* written, byte* input, int size);

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CipherFinal_ex(nint context, byte* output, int* written);

    [LibraryImport(Library)]
    public static partial nint EVP_PKEY_CTX_new_id(int algorithm, nint engine);

    [LibraryImport(Library)]
    public static partial void EVP_PKEY_CTX_free(nint context);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_derive_init(nint context);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_CTX_set_tls1_prf_md(nint context, nint digest);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_CTX_set1_tls1_prf_secret(nint context, byte* secret, int size);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_CTX_add1_tls1_prf_seed(nint context, byte* seed, int size);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_derive(nint context, byte* key, nuint* size);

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

    public static string Text(nint text) => Marshal.PtrToStringUTF8(text) ?? "";

    /// <summary>Why the calling thread's last call failed, in OpenSSL's few words.</summary>
    public static string LastError() => Text(ERR_reason_error_string(ERR_peek_error())) is { Length: > 0 } reason ? reason : "OpenSSL gives no reason";
}
