using System.IO.Hashing;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using Plait.Engine.Tables;
using Plait.Model.Settings;

namespace Plait.Dtls.Handshakes;

/// <summary>
/// The credentials of each set of key files. Files that have changed are read again for the next handshake, or as soon
/// as the set's revocation list changes.
/// </summary>
internal sealed class KeyRing(IDtlsHost host) : IDisposable
{
    private const int MaxHashed = 1 << 20;

    private static readonly TimeSpan BetweenLooks = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan BetweenListLooks = TimeSpan.FromSeconds(1);

    private readonly Dictionary<DtlsSettings, Entry> _loaded = [];
    private TimeSpan _listsDueAt = TimeSpan.MinValue;

    /// <summary>How often files have been read into new credentials.</summary>
    public long Loads { get; private set; }

    /// <summary>
    /// The first call for a set throws if it is unusable. Later, the files as they last worked serve.
    /// </summary>
    public Credentials For(Tunnel tunnel, TimeSpan now)
    {
        DtlsSettings files = FilesOf(tunnel);
        Entry? entry = _loaded.GetValueOrDefault(files);
        if (entry is not null && now < entry.LookAt)
            return entry.Credentials;

        Dictionary<string, string> seen = [];
        string stamp = StampFiles(files, seen);
        try
        {
            if (stamp != entry?.Stamp)
            {
                var credentials = Credentials.Load(files);
                entry?.Credentials.Dispose();
                _loaded[files] = entry = new Entry(credentials, files.Crl is null ? null : seen[files.Crl])
                {
                    User = tunnel,
                };
                Loads++;
            }
        }
        catch (DtlsException e) when (entry is not null)
        {
            host.KeysRefused(tunnel, e.Message);
        }

        entry!.Stamp = stamp;
        entry.LookAt = now + BetweenLooks;
        return entry.Credentials;
    }

    /// <summary>What <see cref="For"/> last gave, with no look at the files.</summary>
    public Credentials Loaded(Tunnel tunnel) => _loaded[FilesOf(tunnel)].Credentials;

    /// <summary>
    /// Reads the sets whose revocation list has changed. A peer that has a session brings no handshake for an hour.
    /// </summary>
    public void FollowLists(TimeSpan now)
    {
        if (now < _listsDueAt)
            return;

        _listsDueAt = now + BetweenListLooks;
        Dictionary<string, string> seen = [];
        foreach ((DtlsSettings files, Entry entry) in _loaded.Where(pair => pair.Key.Crl is not null).ToArray())
        {
            if (Stamp(files.Crl!, seen) != entry.ListStamp)
                For(entry.User, now);
        }
    }

    /// <summary>
    /// Differs whenever the tunnel would prove or accept something else. For after <see cref="For"/>.
    /// </summary>
    public string StampOf(Tunnel tunnel) => WithNames(_loaded[FilesOf(tunnel)].Stamp, tunnel.Settings.Dtls!);

    /// <summary>
    /// What that would be with the files as they are now. <paramref name="seen"/> keeps each from being read twice.
    /// </summary>
    public static string Stamp(DtlsSettings keys, Dictionary<string, string> seen) =>
        WithNames(StampFiles(keys, seen), keys);

    /// <summary>
    /// Frees what none of these tunnels uses, and has the rest looked at again when it is next asked for.
    /// </summary>
    public void Keep(IEnumerable<Tunnel> tunnels)
    {
        Dictionary<DtlsSettings, Tunnel> users = tunnels.DistinctBy(FilesOf).ToDictionary(FilesOf);
        foreach ((DtlsSettings files, Entry entry) in _loaded)
        {
            if (users.TryGetValue(files, out Tunnel? user))
            {
                entry.User = user;
                entry.LookAt = TimeSpan.MinValue;
                continue;
            }

            _loaded.Remove(files);
            entry.Credentials.Dispose();
        }
    }

    public void Dispose()
    {
        foreach (Entry entry in _loaded.Values)
            entry.Credentials.Dispose();
    }

    private static string StampFiles(DtlsSettings keys, Dictionary<string, string> seen) =>
        string.Join(' ', keys.Files.Select(path => Stamp(path, seen)));

    private static string Stamp(string path, Dictionary<string, string> seen) =>
        seen.TryGetValue(path, out string? stamp) ? stamp : seen[path] = Stamp(path);

    private static string WithNames(string stamp, DtlsSettings keys) => $"{stamp} {keys.PskIdentity} {keys.PeerName}";

    private static DtlsSettings FilesOf(Tunnel tunnel) => tunnel.Settings.Dtls!.OfFilesAlone();

    // By the contents, since some ways of deploying files give them all one time. The runtime's own hashes would end
    // the process where OpenSSL is missing.
    private static string Stamp(string path)
    {
        try
        {
            using FileStream file = File.OpenRead(path);
            return file.Length > MaxHashed
                ? $"{File.GetLastWriteTimeUtc(file.SafeFileHandle).Ticks}"
                : Convert.ToHexString(XxHash128.Hash(new BinaryReader(file).ReadBytes((int)file.Length)));
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or NotSupportedException)
        {
            return "";
        }
    }

    /// <summary>Credentials, and the stamp of the revocation list that is in them.</summary>
    private sealed record Entry(Credentials Credentials, string? ListStamp)
    {
        /// <summary>A tunnel with these files, for the log to name.</summary>
        public required Tunnel User { get; set; }

        /// <summary>Of the files as they were last seen, whether or not they could be used.</summary>
        public string Stamp { get; set; } = "";

        public TimeSpan LookAt { get; set; }
    }
}
