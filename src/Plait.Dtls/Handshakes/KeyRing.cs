using System.IO.Hashing;
using Plait.Dtls.OpenSsl;
using Plait.Engine.Tunnels;

namespace Plait.Dtls.Handshakes;

/// <summary>The credentials of each set of key files. Files that have changed are read again for the next handshake.</summary>
internal sealed class KeyRing(IDtlsHost host) : IDisposable
{
    private const int MostHashed = 1 << 20;

    private readonly Dictionary<DtlsSettings, (Credentials Credentials, string Stamp, TimeSpan LookAt)> _loaded = [];

    /// <summary>The first call for a set throws if it is unusable. Later, the files as they last worked serve.</summary>
    public Credentials For(Tunnel tunnel, TimeSpan now)
    {
        DtlsSettings files = FilesOf(tunnel);
        if (_loaded.TryGetValue(files, out var old) && now < old.LookAt)
            return old.Credentials;

        string stamp = string.Join(' ', files.Files.Select(Stamp));
        Credentials current = old.Credentials;
        try
        {
            current = stamp == old.Stamp ? current : Credentials.Load(files);
        }
        catch (DtlsException e) when (current is not null)
        {
            host.KeysRefused(tunnel, e.Message);
        }

        if (current != old.Credentials)
            old.Credentials?.Dispose();
        _loaded[files] = (current, stamp, now + TimeSpan.FromMilliseconds(200));
        return current;
    }

    /// <summary>Differs whenever the tunnel would prove or accept something else. For after <see cref="For"/>.</summary>
    public string StampOf(Tunnel tunnel) => WithNames(_loaded[FilesOf(tunnel)].Stamp, tunnel.Settings.Dtls!);

    /// <summary>What that would be with the files as they are now. <paramref name="seen"/> keeps each from being read twice.</summary>
    public static string Stamp(DtlsSettings keys, Dictionary<string, string> seen) =>
        WithNames(string.Join(' ', keys.Files.Select(path => seen.TryGetValue(path, out string? stamp) ? stamp : seen[path] = Stamp(path))), keys);

    /// <summary>Frees what none of these tunnels uses, and has the rest looked at again when it is next asked for.</summary>
    public void Keep(IEnumerable<Tunnel> tunnels)
    {
        HashSet<DtlsSettings> used = [.. tunnels.Select(FilesOf)];
        foreach ((DtlsSettings files, var loaded) in _loaded.ToArray())
        {
            _loaded[files] = loaded with { LookAt = TimeSpan.MinValue };
            if (!used.Contains(files) && _loaded.Remove(files))
                loaded.Credentials.Dispose();
        }
    }

    public void Dispose()
    {
        foreach ((Credentials credentials, _, _) in _loaded.Values)
            credentials.Dispose();
    }

    private static string WithNames(string stamp, DtlsSettings keys) => $"{stamp} {keys.PskIdentity} {keys.PeerName}";

    private static DtlsSettings FilesOf(Tunnel tunnel) => tunnel.Settings.Dtls! with { PeerName = null, Renew = default };

    // By the contents, since some ways of deploying files give them all one time. The runtime's own hashes would end the process where OpenSSL is missing.
    private static string Stamp(string path)
    {
        try
        {
            using FileStream file = File.OpenRead(path);
            return file.Length > MostHashed ? $"{File.GetLastWriteTimeUtc(file.SafeFileHandle).Ticks}" : Convert.ToHexString(XxHash128.Hash(new BinaryReader(file).ReadBytes((int)file.Length)));
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or NotSupportedException)
        {
            return "";
        }
    }
}
