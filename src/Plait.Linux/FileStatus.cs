namespace Plait.Linux;

/// <summary>What .NET does not tell of a path: its owner, its inode, and whether it is a socket.</summary>
internal readonly record struct FileStatus(uint Owner, int Mode, ulong Inode)
{
    public bool IsSocket => (Mode & 0xf000) == 0xc000;

    public bool IsFolder => (Mode & 0xf000) == 0x4000;

    public bool IsRegular => (Mode & 0xf000) == 0x8000;

    public static unsafe FileStatus? Of(string path, bool followLinks = false)
    {
        const int WorkingFolder = -100,
            NoFollow = 0x100,
            Wanted = 0x10b;
        byte* result = stackalloc byte[256];
        return Libc.statx(WorkingFolder, path, followLinks ? 0 : NoFollow, Wanted, result) == 0
            ? new FileStatus(*(uint*)(result + 20), *(ushort*)(result + 28), *(ulong*)(result + 32))
            : null;
    }
}
