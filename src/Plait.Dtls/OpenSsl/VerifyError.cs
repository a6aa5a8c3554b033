namespace Plait.Dtls.OpenSsl;

/// <summary>Those of OpenSSL's X509_V_ERR codes that Plait tells apart.</summary>
internal enum VerifyError
{
    Ok = 0,
    Unspecified = 1,
    UnableToGetIssuerCert = 2,
    UnableToGetCrl = 3,
    UnableToDecryptCrlSignature = 5,
    CrlSignatureFailure = 8,
    CertNotYetValid = 9,
    CertHasExpired = 10,
    CrlNotYetValid = 11,
    CrlHasExpired = 12,
    ErrorInCrlLastUpdateField = 15,
    ErrorInCrlNextUpdateField = 16,
    DepthZeroSelfSignedCert = 18,
    SelfSignedCertInChain = 19,
    UnableToGetIssuerCertLocally = 20,
    UnableToVerifyLeafSignature = 21,
    CertRevoked = 23,
    InvalidPurpose = 26,
    UnableToGetCrlIssuer = 33,
    KeyUsageNoCrlSign = 35,
    UnhandledCriticalCrlExtension = 36,
    DifferentCrlScope = 44,
    CrlPathValidationError = 54,
    HostnameMismatch = 62,
    IpAddressMismatch = 64,
}

internal static class VerifyErrors
{
    public static string Describe(this VerifyError error) =>
        LibCrypto.Text(LibCrypto.X509_verify_cert_error_string((long)error));

    /// <summary>Whether the fault is in a revocation list, or is the lack of one.</summary>
    public static bool IsOfList(this VerifyError error) =>
        error
            is VerifyError.UnableToGetCrl
                or VerifyError.UnableToDecryptCrlSignature
                or VerifyError.CrlSignatureFailure
                or VerifyError.CrlNotYetValid
                or VerifyError.CrlHasExpired
                or VerifyError.ErrorInCrlLastUpdateField
                or VerifyError.ErrorInCrlNextUpdateField
                or VerifyError.UnableToGetCrlIssuer
                or VerifyError.KeyUsageNoCrlSign
                or VerifyError.UnhandledCriticalCrlExtension
                or VerifyError.DifferentCrlScope
                or VerifyError.CrlPathValidationError;

    /// <summary>Whether it says only that the chain ends at no trusted root.</summary>
    public static bool IsOfTrust(this VerifyError error) =>
        error
            is VerifyError.UnableToGetIssuerCert
                or VerifyError.DepthZeroSelfSignedCert
                or VerifyError.SelfSignedCertInChain
                or VerifyError.UnableToGetIssuerCertLocally
                or VerifyError.UnableToVerifyLeafSignature;
}
