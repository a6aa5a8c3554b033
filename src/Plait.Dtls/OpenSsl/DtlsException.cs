namespace Plait.Dtls.OpenSsl;

/// <summary>Why OpenSSL or a tunnel's key files cannot be used. It never holds a key.</summary>
internal sealed class DtlsException(string message) : Exception(message);
