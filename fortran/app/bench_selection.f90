!> The test problems by the names that the command line uses.
module bench_selection
   use hs_catalogue, only: hs, hs_numbers
   use hs_ellipses, only: ellipses, example_5_1, example_5_2
   use hs_scalable, only: sphere, arwhead, greedy
   use hs_test_problem, only: test_problem, formula_problem
   implicit none(type, external)
   private
   public :: name_length, collection, known_name, load

   integer, parameter :: name_length = 12
   integer, parameter :: grid = 1000 !! cells along a side, for the ellipses
   character(len=name_length), parameter :: others(5) = [character(len=name_length) :: &
      "sphere", "arwhead", "greedy", "ellipses-5.1", "ellipses-5.2"]

contains

   !> The names of the Hock-Schittkowski problems, which are their numbers.
   pure function collection() result(names)
      character(len=name_length) :: names(size(hs_numbers))

      write (names, "(i0)") hs_numbers
   end function collection

   !> The name of the problem that a word means, such as 71 for HS71; blank if there is none.
   pure function known_name(word) result(name)
      character(len=*), intent(in) :: word
      character(len=name_length) :: name

      name = ""
      if (any(word == others) .or. any(word == collection())) then
         name = word
      else if (index(word, "HS") == 1 .or. index(word, "hs") == 1) then
         if (any(word(3:) == collection())) name = word(3:)
      end if
   end function known_name

   subroutine load(name, n, problem)
      character(len=*), intent(in) :: name !! a result of known_name
      integer, intent(in) :: n             !! the size of a scalable problem
      class(test_problem), allocatable, intent(out) :: problem
      type(formula_problem) :: formulas
      integer :: number

      select case (name)
      case ("sphere")
         formulas = sphere(n)
      case ("arwhead")
         formulas = arwhead(n)
      case ("greedy")
         formulas = greedy(n)
      case ("ellipses-5.1")
         allocate (problem, source=ellipses(example_5_1, grid))
      case ("ellipses-5.2")
         allocate (problem, source=ellipses(example_5_2, grid))
      case default
         read (name, *) number
         call hs(number, formulas)
      end select
      if (.not. allocated(problem)) allocate (problem, source=formulas)
   end subroutine load

end module bench_selection
