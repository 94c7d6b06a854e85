// An x86-64 Linux executable that prints a message. Shows labels, addresses and sections.
import { Label, type Section, type Writer } from "backpatch";

const BASE_ADDRESS = 0x40_0000;
const PAGE_SIZE = 0x1000;

const SHT = { PROGBITS: 1, STRTAB: 3 };
const SHF = { ALLOC: 2, EXECINSTR: 4 };
const PF = { X: 1, R: 4 };

interface ElfSection {
  readonly name: string;
  readonly type: number;
  readonly flags: number;
  readonly body: Section<"le">;
}

/** The file is mapped from its first byte, so an address is an offset from the base. */
const addressOf = (offset: Label): Label => offset.plus(BASE_ADDRESS);

/** Writes an executable that prints `message` and exits with status 0. */
export function writeElf(w: Writer<"le">, message = "Hello from backpatch!\n"): void {
  const text = newSection(w, ".text", SHT.PROGBITS, SHF.ALLOC | SHF.EXECINSTR);
  const rodata = newSection(w, ".rodata", SHT.PROGBITS, SHF.ALLOC);
  const shstrtab = newSection(w, ".shstrtab", SHT.STRTAB, 0);
  const sections = [text, rodata, shstrtab];

  const entry = new Label("_start");
  const programHeaders = new Label("program headers");
  const sectionHeaders = new Label("section headers");
  const segmentEnd = new Label("segment end");
  const headerSize = new Label("header size");
  const programHeaderSize = new Label("program header size");
  const sectionHeaderSize = new Label("section header size");

  writeProgram(text.body, rodata.body, entry, message);
  shstrtab.body.u8(0); // The empty name comes first.
  const names = sections.map(({ name }) =>
    shstrtab.body.subregion(`"${name}"`, (s) => s.cstring(name)),
  );

  const header = w.subregion("ELF header", () => {
    w.subregion("e_ident", () => {
      w.ascii("\x7fELF"); // EI_MAG0 to EI_MAG3
      w.u8(2); // EI_CLASS: ELFCLASS64
      w.u8(1); // EI_DATA: ELFDATA2LSB
      w.u8(1); // EI_VERSION
      w.u8(0); // EI_OSABI: System V
      w.u8(0); // EI_ABIVERSION
      w.padTo(16); // EI_PAD
    });
    w.u16(2); // e_type: ET_EXEC
    w.u16(62); // e_machine: EM_X86_64
    w.u32(1); // e_version
    w.u64(addressOf(entry)); // e_entry
    w.u64(programHeaders); // e_phoff
    w.u64(sectionHeaders); // e_shoff
    w.u32(0); // e_flags
    w.u16(headerSize); // e_ehsize
    w.u16(programHeaderSize); // e_phentsize
    w.u16(1); // e_phnum
    w.u16(sectionHeaderSize); // e_shentsize
    w.u16(1 + sections.length); // e_shnum, with the null section
    w.u16(1 + sections.indexOf(shstrtab)); // e_shstrndx
  });
  headerSize.set(header.length);

  w.mark(programHeaders);
  const programHeader = w.subregion("program header", () => {
    w.u32(1); // p_type: PT_LOAD
    w.u32(PF.R | PF.X); // p_flags
    w.u64(0); // p_offset
    w.u64(BASE_ADDRESS); // p_vaddr
    w.u64(BASE_ADDRESS); // p_paddr
    w.u64(segmentEnd); // p_filesz
    w.u64(segmentEnd); // p_memsz
    w.u64(PAGE_SIZE); // p_align
  });
  programHeaderSize.set(programHeader.length);

  appendSection(w, text);
  appendSection(w, rodata);
  w.mark(segmentEnd);
  appendSection(w, shstrtab);

  w.align(8);
  w.mark(sectionHeaders).subregion("section headers", () => {
    // Every header sets the same label, so one of another size would be an error.
    sectionHeaderSize.set(w.subregion("null header", () => w.fill(0, 64)).length);
    for (const [index, section] of sections.entries()) {
      const range = w.subregion(`${section.name} header`, () =>
        writeSectionHeader(w, section, names[index].start),
      );
      sectionHeaderSize.set(range.length);
    }
  });
}

/** Code and data are written side by side, before either has a place in the file. */
function writeProgram(code: Writer<"le">, data: Writer<"le">, entry: Label, message: string): void {
  const greeting = new Label("message");
  const greetingSize = new Label("message size");

  code.align(16);
  code.mark(entry).subregion("write(1, message, size)", () => {
    code.u8(0xb8).u32(1); // mov eax, SYS_write
    code.u8(0xbf).u32(1); // mov edi, STDOUT_FILENO
    code.u8(0xbe).u32(addressOf(greeting)); // mov esi, message
    code.u8(0xba).u32(greetingSize); // mov edx, size
    code.bytes([0x0f, 0x05]); // syscall
  });
  code.subregion("exit(0)", () => {
    code.u8(0xb8).u32(60); // mov eax, SYS_exit
    code.bytes([0x31, 0xff]); // xor edi, edi
    code.bytes([0x0f, 0x05]); // syscall
  });

  data.align(8);
  greetingSize.set(data.mark(greeting).subregion("message", () => data.string(message)).length);
}

function newSection(w: Writer<"le">, name: string, type: number, flags: number): ElfSection {
  return { name, type, flags, body: w.section(name) };
}

function appendSection(w: Writer<"le">, { body }: ElfSection): void {
  w.align(body.alignment);
  w.append(body);
}

function writeSectionHeader(w: Writer<"le">, section: ElfSection, nameOffset: number): void {
  const { type, flags, body } = section;
  w.u32(nameOffset); // sh_name
  w.u32(type); // sh_type
  w.u64(flags); // sh_flags
  w.u64(flags & SHF.ALLOC ? addressOf(body.start) : 0); // sh_addr
  w.u64(body.start); // sh_offset
  w.u64(body.finalSize); // sh_size
  w.u32(0); // sh_link
  w.u32(0); // sh_info
  w.u64(body.alignment); // sh_addralign
  w.u64(0); // sh_entsize
}
